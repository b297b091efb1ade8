# The leaderboard's best: covariances of delayed copies, and an SVM. Slow on many channels.
name: ACM+TS+SVM

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://arxiv.org/abs/2302.04508
  - https://arxiv.org/abs/2404.15319

pipeline:
  - name: AugmentedDataset
    from: moabb.pipelines.features
  - name: TrialCovariances
    from: moabb_cfc
  - name: TangentVectors
    from: moabb_cfc
  - name: SVC
    from: sklearn.svm

param_grid:
  augmenteddataset__order: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  augmenteddataset__lag: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
  svc__C: [0.5, 1, 1.5]
  svc__kernel: [rbf, linear]

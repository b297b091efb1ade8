# Plain covariance in its tangent space, with logistic regression: the usual baseline.
name: TS-LR

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://doi.org/10.1016/j.neucom.2012.12.039
  - https://arxiv.org/abs/2404.15319

pipeline:
  - name: TrialCovariances
    from: moabb_cfc
  - name: TangentVectors
    from: moabb_cfc
  - name: LogisticRegression
    from: sklearn.linear_model

# Yardstick: the leaderboard's covariance, tangent space and elastic net.
name: TS-EL

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://doi.org/10.1109/TBME.2022.3154885
  - https://arxiv.org/abs/2404.15319

pipeline:
  - name: TrialCovariances
    from: moabb_cfc
  - name: TangentVectors
    from: moabb_cfc
  - name: ElasticNetLogistic
    from: moabb_cfc

param_grid:
  elasticnetlogistic__l1_ratio: [0.2, 0.3, 0.45, 0.65, 0.75]

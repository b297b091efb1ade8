# The sample covariance alone: tangent space, elastic net.
name: Single-Cov

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://hal.science/hal-05247041

pipeline:
  - name: TrialCovariances
    from: moabb_cfc
    parameters:
      estimator: cov
  - name: NearestSPD
    from: moabb_cfc
  - name: TangentVectors
    from: moabb_cfc
  - name: ElasticNetLogistic
    from: moabb_cfc
    parameters:
      l1_ratio: 0.15

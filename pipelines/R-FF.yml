# Covariance and PLV: the block-diagonal tangent vector, one elastic net.
name: R-FF

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://hal.science/hal-05247041

pipeline:
  - name: FeatureFusion
    from: moabb_cfc
    parameters:
      sfreq: 128
      features: [cov, plv]
      space: riemann

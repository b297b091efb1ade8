# Covariance and PLV, flattened; an elastic net each, then stacking.
name: ES-FC

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://hal.science/hal-05247041

pipeline:
  - name: ClassifierFusion
    from: moabb_cfc
    parameters:
      sfreq: 128
      features: [cov, plv]
      space: euclid
      combine: stack

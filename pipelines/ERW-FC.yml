# Covariance and PLV, the first in its tangent space; an elastic net each, then a weighted vote.
name: ERW-FC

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
      space: mixed
      combine: vote

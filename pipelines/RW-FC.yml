# Covariance and PLV, in tangent spaces; an elastic net each, then a weighted vote.
name: RW-FC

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
      space: riemann
      combine: vote

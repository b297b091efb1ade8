# Covariance, instantaneous and imaginary coherence, stacked.
name: FUCONE

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://doi.org/10.1109/TBME.2022.3154885

pipeline:
  - name: FUCONE
    from: moabb_cfc
    parameters:
      sfreq: 128

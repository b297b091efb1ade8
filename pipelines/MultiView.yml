# Wavelet and sub-band views with equal votes.
name: MultiView

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

pipeline:
  - name: MultiViewEnsemble
    from: moabb_cfc
    parameters:
      sfreq: 128

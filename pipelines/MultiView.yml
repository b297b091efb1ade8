# Three views, of wavelets and of narrow bands, which vote equally.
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

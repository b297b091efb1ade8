# As APCSP-M, in the 2 Hz band that does best on the training trials.
name: APCSP-F

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://doi.org/10.1109/LSP.2021.3087099

pipeline:
  - name: CSPClassifier
    from: moabb_cfc
    parameters:
      sfreq: 128
      analytic: true
      select_band: true

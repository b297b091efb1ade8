# Common spatial patterns of amplitude and phase; a trial goes to the nearest class mean.
name: APCSP-M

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
      select_band: false

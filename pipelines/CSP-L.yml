# The power of four common spatial patterns, classified by linear discriminant analysis.
name: CSP-L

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
      analytic: false
      select_band: false

# Learns filters over channels and frequencies from wavelets' phases alone.
name: CAPM-P

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://doi.org/10.1109/LSP.2021.3087099

pipeline:
  - name: CAPM
    from: moabb_cfc
    parameters:
      sfreq: 128
      representation: phase

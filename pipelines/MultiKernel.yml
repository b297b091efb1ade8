# Covariances, spectra and wavelets of one band, weighed by their evidence.
name: MultiKernel

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

pipeline:
  - name: MultiKernelClassifier
    from: moabb_cfc
    parameters:
      sfreq: 128

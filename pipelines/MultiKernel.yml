# Our best guess for new data: many views of one band, each weighed by its evidence.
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

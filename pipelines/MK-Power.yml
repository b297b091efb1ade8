# The power of five bands, weighed by evidence; the baseline of the other MK pipelines.
name: MK-Power

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

pipeline:
  - name: CrossFrequencyMultiKernel
    from: moabb_cfc
    parameters:
      groups: [power]

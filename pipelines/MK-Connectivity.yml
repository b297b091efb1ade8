# Power and lagged connectivity, weighed by evidence.
name: MK-Connectivity

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

pipeline:
  - name: CrossFrequencyMultiKernel
    from: moabb_cfc
    parameters:
      groups: [power, connectivity]

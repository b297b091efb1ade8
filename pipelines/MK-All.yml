# Power, lagged connectivity, phase-amplitude coupling and the evoked response, weighed by evidence.
name: MK-All

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

pipeline:
  - name: CrossFrequencyMultiKernel
    from: moabb_cfc
    parameters:
      groups: [power, connectivity, coupling, evoked]

# Power and the evoked response (ERP), weighed by evidence.
name: MK-Evoked

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

pipeline:
  - name: CrossFrequencyMultiKernel
    from: moabb_cfc
    parameters:
      groups: [power, evoked]

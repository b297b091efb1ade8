# Power and the waveform, in which an evoked response shows, weighed by evidence.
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

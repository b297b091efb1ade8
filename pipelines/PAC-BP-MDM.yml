# Phase-amplitude and band covariances together, minimum distance to mean.
name: PAC-BP-MDM

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.3217/978-3-85125-962-9-179

pipeline:
  - name: PACBandPowerCovariances
    from: moabb_cfc
  - name: BlockMDM
    from: moabb_cfc
    parameters:
      blocks: [3, 1, 1]

# Covariances of the best pair of bands, minimum distance to mean.
name: BP-MDM

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.3217/978-3-85125-962-9-179

pipeline:
  - name: BandPowerCovariances
    from: moabb_cfc
  - name: BlockMDM
    from: moabb_cfc
    parameters:
      blocks: [1, 1]

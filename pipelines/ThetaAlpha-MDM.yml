# Baseline: theta and alpha covariances, minimum distance to mean.
name: ThetaAlpha-MDM

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.3217/978-3-85125-962-9-179

pipeline:
  - name: BandPowerCovariances
    from: moabb_cfc
    parameters:
      bands: [theta, alpha]
  - name: BlockMDM
    from: moabb_cfc
    parameters:
      blocks: [1, 1]

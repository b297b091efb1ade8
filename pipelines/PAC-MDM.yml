# Phase-amplitude covariance, minimum distance to mean.
name: PAC-MDM

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.3217/978-3-85125-962-9-179

pipeline:
  - name: PhaseAmplitudeCovariances
    from: moabb_cfc
  - name: BlockMDM
    from: moabb_cfc

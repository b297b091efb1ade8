# Baseline: beta and gamma covariances, tangent space, ridge.
name: BetaGamma

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.23919/EUSIPCO58844.2023.10290043

pipeline:
  - name: BandPowerCovariances
    from: moabb_cfc
    parameters:
      bands: [beta, gamma]
  - name: TangentVectors
    from: moabb_cfc
    parameters:
      blocks: [1, 1]
  - name: StandardScaler
    from: sklearn.preprocessing
  - name: RidgeClassifier
    from: sklearn.linear_model

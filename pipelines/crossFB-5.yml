# The covariance within and between all five bands.
name: crossFB-5

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.23919/EUSIPCO58844.2023.10290043

pipeline:
  - name: CrossFrequencyCovariances
    from: moabb_cfc
    parameters:
      bands: [delta, theta, alpha, beta, gamma]
  - name: TangentVectors
    from: moabb_cfc
  - name: StandardScaler
    from: sklearn.preprocessing
  - name: RidgeClassifier
    from: sklearn.linear_model

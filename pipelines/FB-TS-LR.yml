# The covariance of each of five bands, tangent space, logistic regression on standardised entries.
name: FB-TS-LR

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

pipeline:
  - name: BandPowerCovariances
    from: moabb_cfc
    parameters:
      bands: [delta, theta, alpha, beta, gamma]
  - name: TangentVectors
    from: moabb_cfc
    parameters:
      blocks: [1, 1, 1, 1, 1]
  - name: StandardScaler
    from: sklearn.preprocessing
  - name: LogisticRegression
    from: sklearn.linear_model
    parameters:
      max_iter: 1000

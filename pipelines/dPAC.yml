# Direct PAC covariance as printed (it holds no phase), tangent space, ridge.
name: dPAC

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.23919/EUSIPCO58844.2023.10290043

pipeline:
  - name: DirectPACCovariances
    from: moabb_cfc
  - name: TangentVectors
    from: moabb_cfc
  - name: StandardScaler
    from: sklearn.preprocessing
  - name: RidgeClassifier
    from: sklearn.linear_model

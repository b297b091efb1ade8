# Covariance of a slow band's phase with a fast band's amplitude, for the best pair of bands.
name: PA

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.23919/EUSIPCO58844.2023.10290043

pipeline:
  - name: PhaseAmplitudeCovariances
    from: moabb_cfc
  - name: TangentVectors
    from: moabb_cfc
  - name: StandardScaler
    from: sklearn.preprocessing
  - name: RidgeClassifier
    from: sklearn.linear_model

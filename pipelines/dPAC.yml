# The paper's direct PAC. As printed it sees a fast band's amplitude, and no phase.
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

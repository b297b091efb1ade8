# CFC-Fusion with a sparse elastic net.
name: CFC-Sparse

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.23919/EUSIPCO58844.2023.10290043

pipeline:
  - name: CrossFrequencyFusion
    from: moabb_cfc
  - name: StandardScaler
    from: sklearn.preprocessing
  - name: ElasticNetLogistic
    from: moabb_cfc
    parameters:
      l1_ratio: [0.25, 0.5, 0.75, 1.0]

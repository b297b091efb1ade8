# CFC-Fusion, re-centred on each recording; reads the test trials, not their labels.
name: CFC-Recentered

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.23919/EUSIPCO58844.2023.10290043

pipeline:
  - name: CrossFrequencyFusion
    from: moabb_cfc
    parameters:
      recenter: true
  - name: StandardScaler
    from: sklearn.preprocessing
  - name: RidgeClassifier
    from: sklearn.linear_model

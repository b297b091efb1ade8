# CFC-Fusion with phase locking between channels added.
name: CFC-PLV

paradigms:
  - CrossFrequencyWorkload
  - CrossFrequencyLeftRightImagery
  - CrossFrequencyMotorImagery

citations:
  - https://doi.org/10.23919/EUSIPCO58844.2023.10290043
  - https://hal.science/hal-05247041

pipeline:
  - name: CrossFrequencyFusion
    from: moabb_cfc
    parameters:
      features: [pa, dpac, crossfb, plv]
  - name: StandardScaler
    from: sklearn.preprocessing
  - name: RidgeClassifier
    from: sklearn.linear_model

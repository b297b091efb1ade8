# CFC-Fusion with a non-linear (RBF) support vector machine.
name: CFC-SVM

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
  - name: SVC
    from: sklearn.svm

# TS-LR, re-centred on each recording; reads the test trials, not their labels.
name: TS-LR-Recentered

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://doi.org/10.1016/j.neucom.2012.12.039

pipeline:
  - name: TrialCovariances
    from: moabb_cfc
  - name: Recenter
    from: moabb_cfc
  - name: TangentVectors
    from: moabb_cfc
  - name: LogisticRegression
    from: sklearn.linear_model

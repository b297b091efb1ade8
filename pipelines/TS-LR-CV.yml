# TS-LR with its penalty chosen by inner folds, which keep the trials' order.
name: TS-LR-CV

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
  - name: TangentVectors
    from: moabb_cfc
  - name: LogisticRegressionCV
    from: sklearn.linear_model
    parameters:
      Cs: 9
      cv: 3
      scoring: neg_log_loss
      l1_ratios: [0]
      max_iter: 500
      use_legacy_attributes: false

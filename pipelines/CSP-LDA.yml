# Yardstick: the leaderboard's six common spatial patterns and LDA.
name: CSP-LDA

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://arxiv.org/abs/2404.15319

pipeline:
  - name: TrialCovariances
    from: moabb_cfc
  - name: CSP
    from: pyriemann.spatialfilters
    parameters:
      nfilter: 6
  - name: LinearDiscriminantAnalysis
    from: sklearn.discriminant_analysis

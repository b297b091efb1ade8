# Imaginary coherence alone: tangent space, elastic net.
name: Single-ImCoh

paradigms:
  - FixedRateWorkload
  - FixedRateLeftRightImagery
  - FixedRateMotorImagery
  - SedationImagery

citations:
  - https://hal.science/hal-05247041

pipeline:
  - name: Connectivity
    from: moabb_cfc
    parameters:
      method: imcoh
      sfreq: 128
  - name: NearestSPD
    from: moabb_cfc
  - name: TangentVectors
    from: moabb_cfc
  - name: ElasticNetLogistic
    from: moabb_cfc
    parameters:
      l1_ratio: 0.15

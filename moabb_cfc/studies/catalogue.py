"""The studies that `moabb-cfc reproduce` knows."""

from moabb_cfc.studies import capm, sedation, workload

STUDIES = {
    "eusipco2023": workload.EUSIPCO,
    "bci-meeting2023": workload.BCI_MEETING,
    "mlsp2025": sedation.SEDATION,
    "capm2021": capm.CAPM_STUDY,
}

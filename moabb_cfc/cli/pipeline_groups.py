"""Our pipelines, grouped by what one would run them for."""

from fnmatch import fnmatchcase

from moabb_cfc.evaluation.pipelines import shipped

#: Patterns of names. A pipeline goes to the first group that it matches.
_PURPOSES = {
    "Pipelines to try first": "MultiKernel TS-LR",
    "Does connectivity or coupling add to power? `ask` runs these": "MK-Power MK-C* MK-E* MK-All",
    "Strong or common baselines": "TS-LR-CV FB-TS-LR ACM* TS-EL CSP-LDA MultiView",
    "For new sessions or subjects": "*-Recentered",
    "Cross-frequency coupling, by minimum distance (Yamamoto et al., BCI Meeting 2023)": "*-MDM",
    "Cross-frequency coupling (Yamamoto et al., EUSIPCO 2023)": (
        "CFC-Fusion PA dPAC crossFB ThetaAlpha BetaGamma"
    ),
    "Variants that the EUSIPCO paper left for later": "HPAC crossFB-5 CFC-*",
    "Connectivity (Corsi et al. 2022; Marissens Cueva et al. 2025)": "FUCONE* *-FF *-FC Single-*",
    "Amplitude and phase, and its comparators (Huang et al. 2021)": "CAPM-* CSP-* APCSP-*",
    "Others": "*",
}


def by_purpose() -> dict[str, dict[str, str]]:
    """For each purpose, its pipelines, each with the comment that starts its YAML file."""
    left = {name: path.read_text("utf-8").splitlines()[0][2:] for name, path in shipped().items()}
    groups: dict[str, dict[str, str]] = {}
    for purpose, patterns in _PURPOSES.items():
        for pattern in patterns.split():
            for name in [name for name in left if fnmatchcase(name, pattern)]:
                groups.setdefault(purpose, {})[name] = left.pop(name)
    return groups

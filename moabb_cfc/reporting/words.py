"""Answers, numbers and the names of features as a reader sees them, and file names from titles."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from moabb_cfc.analysis.baselines import Bands

_WORDS = {
    "cov": "covariance",
    "oas": "covariance, OAS",
    "lwf": "covariance, Ledoit-Wolf",
    "coh": "coherence",
    "cohy": "coherency",
    "imcoh": "imaginary coherence",
    "signed_imcoh": "signed imaginary coherence",
    "instantaneous": "instantaneous coherence",
    "plv": "phase locking",
    "ciplv": "lagged phase locking",
    "pli": "phase lag index",
    "dpli": "directed phase lag index",
    "wpli": "weighted phase lag index",
    "pli2_unbiased": "unbiased phase lag index",
    "wpli2_debiased": "debiased phase lag index",
    "ppc": "pairwise phase consistency",
    "aec": "envelope correlation",
    "aec_orth": "orthogonal envelope correlation",
    "pa": "phase with amplitude",
    "dpac": "normalised amplitude",
    "hpac": "phase-amplitude coupling",
    "crossfb": "covariance across bands",
    "riemann": "tangent space",
    "euclid": "flattened",
    "discriminant": "wavelets of discriminant sources",
    "principal": "wavelets of principal components",
    "n_components": "number of filters",
    "graph_weight": "weight of the graph",
    "waveform": "evoked response",
    "Waveform": "Evoked response",
}


class Reply(NamedTuple):
    """An answer, in the parts that a reader needs one after another."""

    question: str
    #: The answer in a few words, such as "Yes, beyond power."
    verdict: str
    #: One or two sentences with the main figures.
    evidence: str = ""
    details: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, self))


def plain(name: str) -> str:
    """A feature's or a setting's name as a reader would say it."""
    return re.sub(r"\w+", lambda word: _WORDS.get(word[0], word[0]), name)


def slug(text: str, longest: int) -> str:
    """Lower-case letters, digits and dashes, which are safe in a file name on any system."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    words = re.findall("[a-z0-9]+", re.sub("[\u0300-\u036f]", "", letters))
    return "-".join(words)[:longest].rstrip("-")


def p_text(p: float) -> str:
    """A p-value as papers print it."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def interval_text(low: float, high: float) -> str:
    """An interval in points."""
    if not np.isfinite([low, high]).all():
        return "too few distinct scores for an interval"
    return f"95 % interval {low:+z.1f} to {high:+z.1f} points"


def bands_text(bands: Bands) -> str:
    """Such as "4-8 and 30-90 Hz"."""
    texts = (f"{a:g}-{b:g}" if np.isfinite(b) else f"over {a:g}" for a, b in bands)
    return " and ".join(texts) + " Hz"

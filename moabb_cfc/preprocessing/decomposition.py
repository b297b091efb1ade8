"""Blind source separation, and ICLabel's verdict on the sources."""

import inspect
import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import mne
import numpy as np
from pyriemann.geometry.ajd import uwedge

from moabb_cfc.cache import Array
from moabb_cfc.geometry.spatial import whitening_basis

CLASSES = ("brain", "muscle", "eye", "heart", "line noise", "channel noise", "other")


def _whitener(segments: Sequence[Array]) -> Array:
    """(rank, channels): interpolation and the average reference each cost a dimension."""
    total = np.sum([segment @ segment.T for segment in segments], axis=0)
    return whitening_basis(total / sum(segment.shape[1] for segment in segments)).T


def sobi(segments: Sequence[Array], n_lags: int = 100) -> Array:
    """The (rank, channels) unmixing matrix of centred (channels, times) segments.

    Second-order blind identification (Belouchrani et al. 1993), with EEGLAB's 100 lags. No lag
    spans two segments.
    """
    whitener = _whitener(segments)
    lagged = np.zeros((n_lags + 1, len(whitener), len(whitener)))
    for segment in segments:
        white = whitener @ segment
        for lag in range(min(n_lags + 1, white.shape[1])):
            lagged[lag] += white[:, lag:] @ white[:, : white.shape[1] - lag].T
    lagged = (lagged + lagged.mT) / (2 * sum(segment.shape[1] for segment in segments))
    start = np.linalg.eigh(lagged[1:].sum(axis=0))[1].T
    with warnings.catch_warnings():
        # Background sources with like spectra never settle among themselves; artefacts do early.
        warnings.filterwarnings("ignore", "Convergence not reached")
        rotation, _ = uwedge(lagged, init=start, n_iter_max=200)
    return rotation @ whitener


def infomax(segments: Sequence[Array]) -> Array:
    """The unmixing matrix by MNE's extended infomax, on which ICLabel was trained."""
    whitener = _whitener(segments)
    white = (whitener @ np.hstack(segments)).T
    # The seed's keyword differs between MNE releases.
    seed = (
        "rng"
        if "rng" in inspect.signature(mne.preprocessing.infomax).parameters
        else "random_state"
    )
    weights = mne.preprocessing.infomax(white, extended=True, verbose="error", **{seed: 0})
    return weights @ whitener


def iclabel() -> ModuleType:
    """mne-icalabel's ICLabel, or an error that says how to install it."""
    try:
        import onnxruntime  # noqa: F401
        from mne_icalabel import iclabel
    except ImportError as error:
        raise ImportError(
            "Cleaning needs mne-icalabel and onnxruntime: install moabb-cfc with its [clean] extra."
        ) from error
    return iclabel


def label_sources(sources: Array, patterns: Array, info: Any) -> Array:
    """(sources, CLASSES) probabilities, from (channels, sources) average-referenced patterns."""
    ica = mne.preprocessing.ICA(method="infomax", verbose="error")
    # ICLabel reads these attributes only, so they can carry any linear decomposition.
    ica.info, ica.ch_names, ica.current_fit = info, info["ch_names"], "raw"
    ica.n_components_ = len(sources)
    ica.pca_components_ = np.linalg.pinv(patterns)
    ica.pca_explained_variance_ = np.ones(len(sources))
    ica.unmixing_matrix_ = np.eye(len(sources))
    raw = mne.io.RawArray(patterns @ sources, info, verbose="error")
    with warnings.catch_warnings(), mne.use_log_level("error"):
        # It warns of every way in which the paper's chain differs from its own training data.
        warnings.simplefilter("ignore")
        return iclabel().iclabel_label_components(raw, ica, inplace=False, backend="onnx")

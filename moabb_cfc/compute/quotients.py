"""Quotients that are 0 where a signal is flat."""

import numpy as np

from moabb_cfc.type_aliases import Array


def ratio(above: Array, below: Array) -> Array:
    """A quotient that is 0 for a flat signal."""
    return above / np.where(below > 0, below, np.inf)


def phasors(analytic: Array) -> Array:
    """exp(iφ)."""
    return analytic * ratio(np.ones(1, analytic.real.dtype), np.abs(analytic))

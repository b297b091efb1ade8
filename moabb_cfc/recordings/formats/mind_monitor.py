"""The CSV files of Mind Monitor, an app for Muse headbands, as its Technical Manual lists them.

Only the columns RAW_TP9 ... RAW_TP10 are EEG. The others hold band powers such as Alpha_TP9, the
quality of each electrode's contact, and motion. Markers have rows of their own, under Elements.
"""

import re

import numpy as np

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.tables.columns import Table
from moabb_cfc.recordings.tables.samples import contents_of

_AUXILIARY = (
    r"(delta|theta|alpha|beta|gamma|hsi|aux|accelerometer|gyro|ppg)_"
    r"|optics|headbandon|mellow|concentration|heart_rate|battery"
)


def recognises(table: Table) -> bool:
    """Whether it has the app's band powers or contact qualities."""
    return not {"alpha_tp9", "hsi_tp9"}.isdisjoint(map(str.casefold, table.numbers))


def read(table: Table, hints: Hints) -> Contents:
    """By default the app writes one row a second, which is no signal."""
    is_slow = any(np.mean(np.diff(table.numbers[name]) > 0.25) > 0.5 for name in table.dates)
    if is_slow or not any(name.casefold().startswith("raw_") for name in table.numbers):
        raise ValueError(
            "it holds band powers, but not every sample of the EEG. In Mind Monitor's settings, "
            "set Recording Interval to Constant, and record again."
        )
    auxiliary = [name for name in table.numbers if re.match(_AUXILIARY, name, re.I)]
    return contents_of(table, hints, auxiliary=auxiliary)

"""The two forms in which our paradigms give trials: five bands, or one band at 128 Hz."""

from collections.abc import Sequence

from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset

from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.preprocessing.filters import band_pass, remove_mains
from moabb_cfc.type_aliases import Filters
from moabb_cfc.validation.arguments import check_number
from moabb_cfc.validation.bands import FILTERS, checked_bands, names_of_bands

FIXED_RATE = 128


class FilterBank(Paradigm):
    """Zero-phase FIR bands of the continuous signal: (trials, channels, times, bands)."""

    _bank = True

    def _set_bank(self, filters: Filters | None, notch: float | None) -> None:
        self.filters = checked_bands(FILTERS if filters is None else filters)
        self.band_names = names_of_bands(filters, self.filters)
        self.notch = None if notch is None else check_number("notch", notch, 10)

    def _prepare(self, raw: BaseRaw, dataset: BaseDataset) -> BaseRaw:
        return remove_mains(raw, self.notch, max(high for _, high in self.filters))

    filter_name = "MNE's zero-phase FIR filters"

    def band_pass(self, raw: BaseRaw, band: Sequence[float]) -> BaseRaw:
        return band_pass(raw, band)


class FixedRate(Paradigm):
    """MOABB's band-pass, then 128 Hz. Pipelines are told no rate, so their YAML assumes this."""

    def _set_band(self, fmin: float, fmax: float) -> None:
        self.filters = checked_bands([(fmin, fmax)])
        self.resample = FIXED_RATE

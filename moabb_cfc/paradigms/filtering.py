"""The two forms in which our paradigms give trials: five bands, or one band at 128 Hz."""

from collections.abc import Mapping, Sequence

from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset

from moabb_cfc.features.band_selection import BANDS
from moabb_cfc.paradigms.options import checked_bands
from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.preprocessing.filters import band_pass, remove_mains
from moabb_cfc.type_aliases import Filters
from moabb_cfc.validation.arguments import check_number

FIXED_RATE = 128
FILTERS = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 90))


class FilterBank(Paradigm):
    """Zero-phase FIR bands of the continuous signal: (trials, channels, times, bands)."""

    _bank = True

    def _set_bank(self, filters: Filters | None, notch: float | None) -> None:
        self.filters = checked_bands(FILTERS if filters is None else filters)
        self.band_names = _names(filters, self.filters)
        self.notch = None if notch is None else check_number("notch", notch, 10)

    def _prepare(self, raw: BaseRaw, dataset: BaseDataset) -> BaseRaw:
        return remove_mains(raw, self.notch, max(high for _, high in self.filters))

    def _filter(self, raw: BaseRaw, band: Sequence[float]) -> BaseRaw:
        return band_pass(raw, band)


def _names(given: Filters | None, bands: list[list[float]]) -> list[str]:
    """A band that is given none has the usual one's name, or else its range."""
    if isinstance(given, Mapping):
        return list(map(str, given))
    usual: dict[tuple[float, ...], str] = dict(zip(FILTERS, BANDS, strict=True))
    return [usual.get(tuple(band)) or "{:g}-{:g} Hz".format(*band) for band in bands]


class FixedRate(Paradigm):
    """MOABB's band-pass, then 128 Hz. Pipelines are told no rate, so their YAML assumes this."""

    def _set_band(self, fmin: float, fmax: float) -> None:
        self.filters = checked_bands([(fmin, fmax)])
        self.resample = FIXED_RATE

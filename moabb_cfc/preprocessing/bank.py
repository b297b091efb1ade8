"""Several band-passes of a recording, computed only around its trials.

The result is that of MNE's `Raw.filter` on the whole recording, followed by the cut. But the time
between trials is skipped, and all bands share one forward transform.
"""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import fft

from moabb_cfc.compute.threads import chunks, thread_map
from moabb_cfc.type_aliases import Array


class Bank:
    """MNE's default zero-phase FIR filters, for trials of `n_times` samples."""

    def __init__(self, bands: Sequence[Sequence[float]], sfreq: float, n_times: int) -> None:
        filters = [mne.filter.create_filter(None, sfreq, *band, verbose="error") for band in bands]
        self.n_times, self.margin = n_times, max(map(len, filters)) // 2
        self.length = fft.next_fast_len(n_times + 2 * self.margin, real=True)
        centred = [np.roll(np.pad(h, (0, self.length - len(h))), -(len(h) // 2)) for h in filters]
        self.gains = fft.rfft(centred).real

    def trials(self, stretches: Sequence[Array], starts: Array) -> Array:
        """(trials, channels, times, bands), from each trial's stretch and its start within that.

        A stretch is (channels, times): an epoch, or the part of a recording between two joins.
        """
        n_channels = len(stretches[0])
        values = np.empty((len(starts), n_channels, self.n_times, len(self.gains)))

        def fill(trial: int) -> None:
            spectra = fft.rfft(self._around(stretches[trial], starts[trial]), self.length)
            for part in chunks(n_channels, 4 * self.gains.nbytes):
                filtered = fft.irfft(spectra[part, None] * self.gains, self.length)
                values[trial, part] = filtered[..., self.margin : self.margin + self.n_times].mT

        thread_map(fill, range(len(starts)))
        return values

    def _around(self, stretch: Array, start: int) -> Array:
        """A trial with its margins. As in MNE, a stretch goes on as its own odd mirror image."""
        first, stop = start - self.margin, start + self.n_times + self.margin
        size = stretch.shape[1]
        if first >= 0 and stop <= size:
            return stretch[:, first:stop]
        wanted = np.arange(first, stop)
        edges = wanted.clip(0, size - 1)
        mirrored = 2 * edges - wanted
        is_known = (mirrored >= 0) & (mirrored < size)
        return (2 * stretch[:, edges] - stretch[:, mirrored.clip(0, size - 1)]) * is_known

"""One planted recording, and a writer of it for each layout that we read."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd
import pybv
from replicas import bci2000_bytes, edf_bytes, eeglab_epochs, eeglab_files, write_bdf, xdf_bytes

NAMES = ["C3", "C4", "Cz", "Fz"]
LABELS = "".join(f"<channel><label>{name}</label></channel>" for name in NAMES)


@dataclass
class Planted:
    """Microvolts, with cues 1 and 2 every 5 s, and key presses with the same codes between."""

    rng: np.random.Generator
    sfreq: int
    data: np.ndarray
    cues: np.ndarray
    codes: np.ndarray
    #: The samples that reach a file whose layout can show gaps.
    kept: np.ndarray

    @classmethod
    def drawn(cls, rng, n_trials=10):
        sfreq = int(rng.choice([125, 128, 200, 256]))
        cues = sfreq * (3 + 5 * np.arange(n_trials)) + rng.integers(sfreq // 2, size=n_trials)
        count = sfreq * (5 * n_trials + 4)
        data = rng.normal(0, 20, (4, count)) + rng.uniform(-300, 300, (4, 1))
        data += np.linspace(0, rng.uniform(-300, 300), count)
        gone = [
            at + np.arange(rng.choice([2, 6, sfreq // 2, 2 * sfreq]))
            for at in 2 * rng.integers(sfreq, count // 2 - 2 * sfreq, rng.integers(4))
        ]
        kept = np.setdiff1d(np.arange(count), np.concatenate([[], *gone]))
        return cls(rng, sfreq, data.round(2), cues, 1 + rng.permutation(n_trials) % 2, kept)

    @property
    def keys(self):
        return self.cues + 3 * self.sfreq

    def line(self, at=None, idle=0, codes=None):
        values = np.full(self.data.shape[1], idle, object)
        values[self.cues if at is None else at] = self.codes if codes is None else codes
        return values

    def times(self):
        """With a long pause between two trials."""
        samples = np.arange(self.data.shape[1])
        pause = self.rng.choice([0, 700]) * (
            samples > self.rng.choice(self.cues) - 1.5 * self.sfreq
        )
        return samples / self.sfreq + pause

    def joined(self):
        """The kept samples, and (sample, text) of the cues among them and of the joins."""
        is_kept = np.isin(self.cues, self.kept)
        cues = zip(np.searchsorted(self.kept, self.cues[is_kept]), self.codes[is_kept], strict=True)
        joins = [(at + 1, "boundary") for at in np.flatnonzero(np.diff(self.kept) > 1)]
        return self.data[:, self.kept], sorted([(at, str(code)) for at, code in cues] + joins)

    def epochs(self):
        start = self.rng.choice([-1, -0.4, 0, 0.4])
        raw = mne.io.RawArray(1e-6 * self.data, mne.create_info(NAMES, self.sfreq, "eeg"))
        events = np.column_stack([self.cues, 0 * self.cues, self.codes])
        return mne.Epochs(raw, events, None, start, 3.5, None, preload=True, verbose="error")


def fif(p, folder):
    data, marks = p.joined()
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(NAMES, p.sfreq, "eeg"), 77)
    onsets, texts = zip(*marks, strict=True)
    raw.set_annotations(mne.Annotations(np.divide(onsets, p.sfreq), 0, texts))
    raw.save(folder / "a_raw.fif")
    return "a_raw.fif", {}


def brainvision(p, folder):
    data, marks = p.joined()
    events = [{"onset": int(at), "description": text, "type": "Comment"} for at, text in marks]
    options = {"sfreq": p.sfreq, "ch_names": NAMES, "folder_out": folder, "events": events}
    pybv.write_brainvision(data=1e-6 * data, fname_base="a", **options)
    return "a.vhdr", {}


def eeglab(p, folder):
    data, marks = p.joined()
    files = eeglab_files("a", data, NAMES, p.sfreq, [(*mark, 0) for mark in marks])
    for suffix, content in zip((".set", ".fdt"), files, strict=True):
        (folder / f"a{suffix}").write_bytes(content)
    return "a.set", {}


def edf(p, folder):
    """Discontinuous: whole records without a cue are missing."""
    marks = [*zip(p.cues / p.sfreq, map(str, p.codes), strict=True), (0.5, "DXbut")]
    content = edf_bytes(p.data, NAMES, p.sfreq, marks, unit=p.rng.choice(["uV", ""]))
    seconds = np.arange(p.data.shape[1] // p.sfreq)
    gone = np.setdiff1d(
        np.setdiff1d(np.arange(p.data.shape[1]), p.kept) // p.sfreq, p.cues // p.sfreq
    )
    p.kept = np.flatnonzero(~np.isin(np.arange(p.data.shape[1]) // p.sfreq, gone))
    records = np.delete(np.frombuffer(content[1536:], "u1").reshape(len(seconds), -1), gone, 0)
    header = content[:236] + str(len(records)).ljust(8).encode() + content[244:1536]
    content = header.replace(b"EDF+C", b"EDF+D") + records.tobytes()
    (folder / "a.edf").write_bytes(content.replace(b"DXbut", "Début".encode("latin-1")))
    return "a.edf", {}


def bdf(p, folder):
    write_bdf(folder / "a.bdf", p.data, NAMES, p.sfreq, p.line().astype(int) + 0x1CFF00)
    return "a.bdf", {}


def bci2000(p, folder):
    (folder / "a.dat").write_bytes(bci2000_bytes(p.data, p.sfreq, p.line()))
    return "a.dat", {}


def xdf(p, folder):
    times = 5000 + p.times()
    stamps = times + p.rng.normal(0, p.rng.choice([0, 0.05]) / p.sfreq, len(times))
    for at in p.rng.integers(len(times), size=p.rng.integers(3)):
        stamps[at : at + p.rng.choice([1, 1, 16])] += p.rng.choice([-900, -2, -0.1, 0.1, 2])
    kind = p.rng.choice(["EEG", "signal"])
    eeg = {"name": "amp", "type": kind, "nominal_srate": p.sfreq * p.rng.integers(2)}
    parts = np.split(p.kept, [np.searchsorted(p.kept, p.cues[4] - p.sfreq)] * p.rng.integers(2))
    streams = [
        (eeg | {"desc": f"<channels>{LABELS}</channels>"}, stamps[k], p.data.T[k], -3)
        for k in parts
    ]
    streams.append(({"name": "cues"}, times[p.cues], list(map(str, p.codes)), 77))
    if has_keys := p.rng.integers(2):
        streams.insert(0, ({"name": "keys"}, times[p.keys], list(map(str, p.codes[::-1])), 0))
    (folder / "a.xdf").write_bytes(xdf_bytes(*streams))
    return "a.xdf", {"marker_column": "cues"} if has_keys else {}


def _clock(p):
    times = p.times()
    times[p.rng.integers(len(times), size=p.rng.integers(2))] += p.rng.choice([-50, -2, 0.1, 2])
    times[p.cues[7] - p.sfreq :] -= p.rng.choice([0, times[p.cues[7] - p.sfreq]])  # A restart.
    dates = pd.Timestamp("2024-01-01 23:59:40") + pd.to_timedelta(times.round(6), "s")
    clocks = [
        ("time", times.round(6)),
        ("Time (ms)", (1e3 * times).round(2)),
        ("timestamp", (1.7e12 + 1e3 * times).round()),
        ("TimeStamp", dates.astype(str)),
    ]
    return dict([clocks[p.rng.integers(len(clocks))]])


def _saved(p, table, path):
    separator, decimal = [",.", ";,", "\t."][p.rng.integers(3)]
    lines = table.to_csv(sep=separator, decimal=decimal, index=False).splitlines()
    if p.rng.integers(2):
        lines.insert(1, separator.join("µV" if name in NAMES else "" for name in table))
    if p.rng.integers(2):
        lines = [line.rstrip(separator) for line in lines]
    title = ["My experiment"] * p.rng.integers(2)
    path.write_text("\n".join(title + lines), p.rng.choice(["utf-8", "utf-16", "latin-1"]))
    return path.name


def table(p, folder):
    scale = p.rng.choice([1, 1e-6])
    columns = pd.DataFrame(_clock(p) | dict(zip(NAMES, scale * p.data, strict=True)))
    codes = [f"{code}:33282" if p.rng.integers(2) else code for code in p.codes]
    columns["trial"] = np.searchsorted(p.cues - p.sfreq, np.arange(len(columns)), "right")
    if has_keys := p.rng.integers(2):
        columns["response"] = p.line(p.keys, 0, p.codes[::-1])
    columns["marker"] = p.line(idle=p.rng.choice(["", "0"]), codes=codes)
    if p.rng.integers(2):
        columns["C4"] = columns["C4"].astype(object)
        columns.loc[p.rng.integers(len(columns)), "C4"] = "#VALUE!"
    name = _saved(p, columns.iloc[p.kept], folder / "a.csv")
    return name, {"marker_column": "marker"} if has_keys else {}


def marker_rows(p, folder):
    times = p.times()
    samples = pd.DataFrame({"time": times, **dict(zip(NAMES, p.data + 800, strict=True))})
    marks = pd.DataFrame({"time": times[p.cues], "Elements": p.codes.astype(str)})
    rows = pd.concat([samples.iloc[p.kept], marks])
    p.data += 800
    rows = rows.sort_values("time", kind="stable") if p.rng.integers(2) else rows
    return _saved(p, rows, folder / "a.csv"), {}


def openbci(p, folder):
    samples = np.arange(p.data.shape[1])
    old_ganglion = np.resize(np.repeat(np.arange(101), 2)[1:], len(samples))
    counts = samples % 256, 2 * samples % 256, samples // 2 % 100, 100 + samples // 2 % 100
    columns = {"Sample Index": [*counts, old_ganglion][p.rng.integers(5)]}
    columns |= {f"EXG Channel {index}": row for index, row in enumerate(p.data)}
    arrivals = np.ceil((samples + 1) / 10) * 10 / p.sfreq
    columns |= {"Accel Channel 0": 0.01, "Timestamp": 1.7e9 + arrivals, "Marker Channel": p.line()}
    text = pd.DataFrame(columns).iloc[p.kept].to_csv(index=False).replace(",", ", ")
    (folder / "a.txt").write_text(f"%OpenBCI Raw EXG Data\n%Sample Rate = {p.sfreq} Hz\n{text}")
    return "a.txt", {}


def bids_stem(folder, **events):
    (folder / "bids/sub-01/eeg").mkdir(parents=True)
    (folder / "bids/dataset_description.json").write_text('{"Name": "a", "BIDSVersion": "1.9.0"}')
    stem = folder / "bids/sub-01/eeg/sub-01_task-a"
    pd.DataFrame(events).to_csv(f"{stem}_events.tsv", sep="\t", index=False)
    return stem


def bids(p, folder):
    onsets = np.append(p.cues, p.keys) / p.sfreq
    kinds = np.repeat(["cue", "key"], len(p.cues))
    hands = [*p.codes, *["n/a"] * len(p.cues)]
    stem = bids_stem(
        folder, onset=onsets, trial_type=kinds, value=np.tile(p.codes[::-1], 2), Hand=hands
    )
    stem.with_name(f"{stem.name}_eeg.edf").write_bytes(edf_bytes(p.data, NAMES, p.sfreq))
    return "bids", {"marker_column": "Hand"}


def epoched_fif(p, folder):
    epochs = p.epochs()
    epochs.metadata = pd.DataFrame({"hand": p.codes, "key": p.codes[::-1]})
    epochs.save(folder / "a-epo.fif")
    return "a-epo.fif", [{}, {"labels": "hand"}, {"marker_column": "hand"}][p.rng.integers(3)]


def _events(p, epochs):
    """Each epoch's (text, seconds). An epoch that starts late has its cue at its first sample."""
    late = [[("press", 3)] * p.rng.integers(2) for _ in p.cues]
    return [
        [(str(code), max(epochs.tmin, 0)), *more] for code, more in zip(p.codes, late, strict=True)
    ]


def epoched_eeglab(p, folder):
    epochs = p.epochs()
    eeglab_epochs(folder / "a.set", epochs, _events(p, epochs))
    return "a.set", {}


def epoched_bids(p, folder):
    epochs = p.epochs()
    end_to_end = np.arange(len(epochs)) * len(epochs.times) / p.sfreq - epochs.tmin
    onsets = [end_to_end, p.cues / p.sfreq][p.rng.integers(2)]
    stem = bids_stem(folder, onset=onsets, trial_type=p.codes)
    eeglab_epochs(f"{stem}_eeg.set", epochs, [[("cue", max(epochs.tmin, 0))]] * len(epochs))
    return "bids", {}


def epoched_table(p, folder):
    """Samples may be missing before the cue, and a stamp may be wrong."""
    frame = p.epochs().to_data_frame()
    frame.loc[p.rng.integers(len(frame), size=p.rng.integers(2)), "time"] = 999
    is_gone = (frame["epoch"] == 3) & frame["time"].between(-0.9, -0.7)
    frame = frame.drop(columns="epoch") if p.rng.integers(2) else frame
    return _saved(p, frame[~is_gone], folder / "a.csv"), {}


def numbered_table(p, folder):
    lengths = p.rng.integers(2 * p.sfreq + 2, 4 * p.sfreq, len(p.cues))
    rows = np.concatenate([cue + np.arange(n) for cue, n in zip(p.cues, lengths, strict=True)])
    frame = pd.DataFrame(p.data.T[rows], columns=NAMES)
    frame["trial"], frame["condition"] = np.repeat([np.arange(len(p.cues)), p.codes], lengths, 1)
    clock = [{}, {"time": rows / p.sfreq}, {"time": frame.index / p.sfreq}][p.rng.integers(3)]
    return _saved(p, frame.assign(**clock), folder / "a.csv"), {} if clock else {"sfreq": p.sfreq}


#: Those that leave out the cues that fell into gaps, and all.
IN_ROWS = [fif, brainvision, eeglab, table, openbci]
WRITERS = [*IN_ROWS, edf, bdf, xdf, marker_rows, bids, epoched_fif, epoched_eeglab, epoched_bids]
WRITERS += [epoched_table, numbered_table, bci2000]

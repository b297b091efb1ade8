"""Files as recorders and publishers write them, with simulated signals."""

import io
import struct
import zipfile

import edfio
import mne
import numpy as np
from scipy.io import savemat

from moabb_cfc.datasets.simulator import Head
from moabb_cfc.recordings.montage import BIOSEMI_ABC

COG_CHANNELS = (
    "Fp1 Fz F3 F7 FT9 FC5 FC1 C3 T7 ECG1 CP5 CP1 Pz P3 P7 O1 Oz O2 P4 P8 TP10 CP6 CP2 FCz C4 T8 "
    "FT10 FC6 FC2 F4 F8 Fp2 AF7 AF3 AFz F1 F5 FT7 FC3 C1 C5 TP7 CP3 P1 P5 PO7 PO3 POz PO4 PO8 P6 "
    "P2 CPz CP4 TP8 C6 C2 FC4 FT8 F6 AF8 AF4 F2"
)
COG_TASKS = ("zeroBACK", "oneBACK", "twoBACK")


def eeglab_files(stem, microvolts, names, sfreq, events):
    """The bytes of a .set and its .fdt; events are (sample, type, duration)."""
    record = [("type", object), ("latency", float), ("duration", float)]
    eeg = {
        "nbchan": float(len(names)),
        "pnts": float(microvolts.shape[1]),
        "trials": 1.0,
        "srate": float(sfreq),
        "xmin": 0.0,
        "data": f"{stem}.fdt",
        "chanlocs": np.array([(name,) for name in names], dtype=[("labels", object)]),
        "event": np.array([(kind, at + 1, length) for at, kind, length in events], dtype=record),
    }
    header = io.BytesIO()
    savemat(header, {"EEG": eeg})
    return header.getvalue(), microvolts.T.astype("<f4").tobytes()


def eeglab_epochs(path, epochs, events):
    """An EEGLAB file of MNE's epochs. `events` has each one's (type, seconds)."""
    size, sfreq = len(epochs.times), epochs.info["sfreq"]
    rows = [
        (kind, size * index + round(sfreq * (time - epochs.tmin)) + 1.0, index + 1.0, kind.upper())
        for index, own in enumerate(events)
        for kind, time in own
    ]
    kinds = [(np.array([kind for kind, _ in own], object),) for own in events]
    eeg = {"data": epochs.get_data(units="uV").transpose(1, 2, 0).astype("f4"), "srate": sfreq}
    eeg |= dict(zip(("nbchan", "pnts", "trials"), map(float, eeg["data"].shape), strict=True))
    eeg |= {
        "xmin": epochs.tmin,
        "xmax": epochs.tmax,
        "chanlocs": np.array([(name,) for name in epochs.ch_names], [("labels", object)]),
        "event": np.array(rows, [(n, object) for n in ("type", "latency", "epoch", "shout")]),
        "epoch": np.array(kinds, [("eventtype", object)]),
    }
    savemat(path, eeg, appendmat=False)


def bci2000_bytes(microvolts, sfreq, codes, parameters=""):
    """A BCI2000 file whose only state is StimulusCode."""
    rows = np.zeros(len(codes), [("signal", "<f4", len(microvolts)), ("state", "u1")])
    rows["signal"], rows["state"] = microvolts.T, codes
    header = (
        f"BCI2000V= 1.1 HeaderLen= 512 SourceCh= {len(microvolts)} StatevectorLen= 1 DataFormat= "
        "float32\r\n[ State Vector Definition ]\r\nStimulusCode 8 0 0 0\r\n"
        f"[ Parameter Definition ]\r\nSource int SamplingRate= {sfreq}\r\n{parameters}"
    )
    return f"{header:508}\r\n\r\n".encode() + rows.tobytes()


def n_back_events(level, counts, gap):
    events, at = [], 1000
    for count in counts:
        at += 4500 * bool(events)
        events += [(at, f"6{level}11", 0)] * (2 if level == 0 else 1)
        at += 250
        for trial in range(count):
            events += [(at, f"6{level}2{trial % 3 + 1}", 0), (at + 200, f"6{level}32", 0)]
            at += round(500 * gap)
        events.append((at, f"6{level}12", 0))
    return [(0, "boundary", at + 2), *events, (at, f"6{level}1", 0)], at + 2


def cogbci_archive(subject, sessions=(1,), counts=(6, 6, 6), short=None, effect="power"):
    """A subject's zip. Under 2-back, alpha power beneath Pz falls, or another `effect` appears.

    `short` gives the 2-back file of each session other counts.
    """
    names = COG_CHANNELS.split()
    if subject >= 10:
        names = [*names[:23], "Cz", *names[:22:-1]]
    rng = np.random.default_rng(subject)
    head = Head([name.replace("ECG1", "TP9") for name in names], 500, rng)
    top = f"sub-{subject:02d}/" * (1 if subject < 3 else 2)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.mkdir(top)
        for session in sessions:
            folder = f"{top}ses-S{session}"
            archive.writestr(f"{folder}/behavioral/0-Back.mat", rng.bytes(100))
            archive.writestr(f"{folder}/eeg/MATBeasy.fdt", rng.bytes(200_000))
            for level, task in enumerate(COG_TASKS):
                own = short if short and level == 2 else counts
                events, n_times = n_back_events(level, own, 2.0 if session % 2 else 2.5)
                sites = [names.index("Pz"), names.index("Fz")]
                data = 1e6 * head.record(effect, np.full(n_times, level // 2), sites, 3)
                data += 8000 + 30 * np.sin(2 * np.pi * 50 * np.arange(n_times) / 500)
                header, samples = eeglab_files(task, data, names, 500, events)
                archive.writestr(f"{folder}/eeg/{task}.set", header)
                archive.writestr(f"{folder}/eeg/{task}.fdt", samples, zipfile.ZIP_STORED)
    return content.getvalue()


def sedation_study(folder, effect, strength, n_cues=40):
    """One subject's two sessions as BioSemi files. After each cue, `effect` appears for 2 s."""
    head, cues = Head(BIOSEMI_ABC, 128, np.random.default_rng(0)), 3 + 5 * np.arange(n_cues)
    states, status = np.zeros((2, 128 * (cues[-1] + 4)), int)
    states[128 * cues[:, None] + np.arange(256)], status[128 * cues] = 1, 9
    sites = [BIOSEMI_ABC.index(name) for name in ("D19", "B22")]
    rows = ["subject,session,file,cue"]
    for session in ("awake", "propofol"):
        data = 1e6 * head.record(effect, states, sites, strength)
        write_bdf(folder / f"{session}.bdf", data, BIOSEMI_ABC, 128, status)
        rows.append(f"s01,{session},{session}.bdf,9")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder


def edf_bytes(microvolts, names, sfreq, marks=(), unit="uV"):
    """An EDF+ file; marks are (seconds, text)."""
    signals = [
        edfio.EdfSignal(row, sfreq, label=name, physical_dimension=unit, physical_range=(-900, 900))
        for row, name in zip(microvolts, names, strict=True)
    ]
    notes = [edfio.EdfAnnotation(onset, None, text) for onset, text in marks]
    content = io.BytesIO()
    edfio.Edf(signals, annotations=notes or None).write(content)
    return content.getvalue()


def write_bdf(path, microvolts, names, sfreq, status):
    """A BioSemi file, with one bit for 1/32 µV, and a Status channel."""
    rows = np.vstack([np.round(32 * microvolts), status]).astype("<i4")
    count, seconds = len(rows), rows.shape[1] // sfreq

    def fields(width, *values):
        return "".join(str(value).ljust(width) for value in values)

    def each(width, eeg, last):
        return fields(width, *[eeg] * (count - 1), last)

    header = "BIOSEMI" + " " * 160 + "01.01.2010.00.00" + fields(8, 256 * (count + 1))
    header += fields(44, "24BIT") + fields(8, seconds, 1) + fields(4, count)
    header += fields(16, *names, "Status") + " " * 80 * count + each(8, "uV", "Boolean")
    header += each(8, -262144, -8388608) + each(8, 262144, 8388607)
    header += each(8, -8388608, -8388608) + each(8, 8388607, 8388607)
    header += " " * 80 * count + each(8, sfreq, sfreq) + " " * 32 * count
    records = rows[:, : seconds * sfreq].reshape(count, seconds, sfreq).swapaxes(0, 1).copy()
    path.write_bytes(b"\xff" + header.encode() + records.view("u1").reshape(-1, 4)[:, :3].tobytes())


def write_fif(path, dataset, subject=1, run="0", channels=None, sfreq=None):
    """One run of a simulated dataset, with its class names as markers."""
    raw = dataset._get_single_subject_data(subject)["0"][run]
    raw = raw.pick(channels) if channels else raw
    raw = raw.resample(sfreq) if sfreq else raw
    with mne.use_log_level("error"):
        raw.save(path, overwrite=True)


def xdf_bytes(*streams, footer=True):
    """Streams of (header fields, time stamps, rows, seconds that its clock is ahead)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    out = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (fields, stamps, rows, ahead) in enumerate(streams, 1):
        stream, is_text = struct.pack("<I", number), isinstance(rows[0], str)
        usual = {"channel_format": "string" if is_text else "double64", "nominal_srate": 0}
        fields = usual | {"channel_count": 1 if is_text else len(rows[0])} | fields
        info = "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())
        samples = [struct.pack("<BI", 4, len(rows))]
        for stamp, row in zip(stamps, rows, strict=True):
            body = row.encode() if is_text else row.astype("<f8").tobytes()
            body = bytes([1, len(body)]) + body if is_text else body
            samples.append(struct.pack("<Bd", 8, stamp + ahead) + body)
        out += chunk(2, stream + f"<info>{info}</info>".encode())
        out += chunk(3, stream + b"".join(samples))
        for at in (0, 5, 10):
            out += chunk(4, stream + struct.pack("<dd", stamps[0] + ahead + at, -ahead))
        out += chunk(6, stream + b"<info><sample_count>1</sample_count></info>") * footer
    return out

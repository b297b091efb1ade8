"""Untidy folders of simulated recordings, whose true classes and subjects are known."""

from collections import Counter
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from layouts import LABELS, NAMES
from replicas import edf_bytes, xdf_bytes

CLASSES = [
    ["left", "right"],
    ["Left Fist", "Right Fist", "Both Feet"],
    ["1", "2"],
    ["21", "22", "23", "24"],
    ["左手\u3000想像", "右手\u3000想像"],
    ["می\u200cرود", "آرام"],
    ["покой", "счёт"],
]


class Study(NamedTuple):
    classes: list
    #: Whose each file is.
    people: dict
    #: The trials of each class in the runs that were not aborted.
    n_trials: Counter
    #: Its markers in all runs.
    n_cues: Counter


def write_study(folder, rng, formats=("fif", "edf", "vhdr", "csv", "xdf")):
    """Mixed formats, aborted runs, housekeeping markers, and perhaps one mistyped name."""
    classes = CLASSES[rng.integers(len(CLASSES))]
    is_numbered = classes[0].isdecimal()
    names = ["90", "91", "92", "93"] if is_numbered else ["welcome", "fixation", "end", "pause"]
    screen, before, after, pause = names
    around = [pair for pair in [(before, -1), (after, 2.2)] if rng.random() < 0.4]
    has_responses, jitter = rng.random() < 0.25, rng.choice([0, 1])
    shares = [3, 1] if len(classes) == 2 and rng.random() < 0.3 else [1] * len(classes)
    pattern = rng.choice(["Subject{}/run{}", "task/Subject{:02d}_run{}", "participant_{}_block{}"])
    places = list(np.ndindex(rng.integers(2, 4), rng.integers(1, 3)))
    mistyped = rng.integers(len(places)) if rng.random() < 0.5 else None
    study = Study(classes, {}, Counter(), Counter())
    for index, (person, run) in enumerate(places):
        cues = rng.permutation(np.repeat(classes, 6 * np.array(shares))).tolist()
        if index and rng.random() < 0.3:
            cues = cues[: rng.integers(3)]
        else:
            study.n_trials.update(cues)
        study.n_cues.update(cues)
        onsets = 6 + np.cumsum(4 + jitter * rng.random(len(cues)))
        marks = [(1 + number, screen) for number in range(rng.integers(1, 4))] + [(5, pause)]
        for onset, cue in zip(onsets, cues, strict=True):
            marks += [(onset, cue), *((onset + delay, name) for name, delay in around)]
            if has_responses and rng.random() < 0.9:
                marks.append((onset + rng.uniform(0.3, 0.9), rng.choice(["101", "102"])))
        name = pattern.format(person + 1, run + 1)
        if index == mistyped:
            name = name.replace("Subject", "Subjcet").replace("participant", "particpant")
        file = _write(folder / name, rng.choice(formats), sorted(marks), rng)
        study.people[file] = person
    return study


def _write(stem, form, marks, rng):
    stem.parent.mkdir(parents=True, exist_ok=True)
    file = stem.with_name(f"{stem.name}{'_raw' if form == 'fif' else ''}.{form}")
    onsets, texts = np.array([onset for onset, _ in marks]), [str(text) for _, text in marks]
    microvolts = rng.normal(0, 10, (len(NAMES), 128 * (int(onsets[-1]) + 6)))
    raw = mne.io.RawArray(1e-6 * microvolts, mne.create_info(NAMES, 128, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(onsets, 0, texts))
    if form == "fif":
        raw.save(file, verbose="error")
    elif form == "edf":
        file.write_bytes(edf_bytes(microvolts, NAMES, 128, zip(onsets, texts, strict=True)))
    elif form == "vhdr":
        mne.export.export_raw(file, raw, verbose="error")
    elif form == "csv":
        table = pd.DataFrame(microvolts.T.round(2), columns=NAMES).assign(time=raw.times, marker="")
        table.loc[(128 * onsets).round().astype(int), "marker"] = texts
        table.to_csv(file, index=False)
    else:
        eeg = {"name": "amp", "type": "EEG", "nominal_srate": 128}
        eeg["desc"] = f"<channels>{LABELS}</channels>"
        cues = {"name": "psychopy"}, onsets, texts, 0
        file.write_bytes(xdf_bytes((eeg, raw.times, microvolts.T, 0), cues))
    return file

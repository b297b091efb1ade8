"""The part of a Methods paragraph that says which data were used, and how they were prepared."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.epoching.blocks import CUES
from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.preprocessing.filters import reachable
from moabb_cfc.recordings.drop_logs import NOT_A_CLASS
from moabb_cfc.reporting.data_notes import subject_notes
from moabb_cfc.storage.libraries import versions
from moabb_cfc.storage.records import DropLog, RunDetails
from moabb_cfc.validation.arguments import listing, plural

#: Up to this many channels are named.
_MOST_NAMED = 32


def range_text(values: Collection[float], noun: str = "") -> str:
    """Such as "1 channel" or "60 to 64 channels"."""
    low, high = float(min(values)), float(max(values))
    last = plural(high, noun) if noun else f"{high:g}"
    return last if low == high else f"{low:g} to {last}"


def software_text(details: RunDetails) -> str:
    """The versions that computed the scores."""
    ours, *others = (" ".join(pair) for pair in (details.get("versions") or versions()).items())
    return f"The analysis used {ours}, with {', '.join(others)}."


def rates_text(logs: Iterable[DropLog], step: int = 0) -> str:
    """The sampling rates as recorded or, with `step` 1, as they were filtered. It may be empty."""
    rates = sorted({log["rates"][step] for log in logs if log["kept"] and "rates" in log})
    return f"{' or '.join(f'{rate:g}' for rate in rates)} Hz" if rates else ""


def exclusions_text(logs: Iterable[DropLog]) -> str:
    """How many trials were excluded, and why."""
    reasons = sum((Counter(log["dropped"]) for log in logs), Counter[str]())
    del reasons[NOT_A_CLASS]
    if not reasons:
        return "No trial was excluded."
    counts = "; ".join(f"{reason}: {count}" for reason, count in reasons.most_common())
    verb = "was" if reasons.total() == 1 else "were"
    return f"{plural(reasons.total(), 'further trial')} {verb} excluded ({counts})."


def data_text(result: AskResult) -> str:
    """The subjects, their trials and channels, and what was left out."""
    code, tables = result.task.dataset.code, result.tables
    used = tables.used[tables.used["duplicate_of"] == ""]
    by_subject, classes = used.groupby("subject"), sorted(set(used["label"]))
    good = tables.channels[tables.channels["reason"] == ""]
    n_channels = good.groupby(["subject", "session", "run"]).size()
    names = good["channel"].unique()
    which = ", ".join(names) if len(names) <= _MOST_NAMED else "listed in channels.csv"
    said = [
        f"The data were those of {plural(by_subject.ngroups, 'subject')} of {code}, with "
        f"{range_text(by_subject['session'].nunique(), 'session')} and "
        f"{range_text(by_subject.size(), 'trial')} for each subject. The classes were "
        f"{listing(classes)}. The signals had a sampling rate of {rates_text(tables.logs)}, and "
        f"each recording contributed {range_text(n_channels, 'channel')} ({which})."
    ]
    unused = tables.channels[tables.channels["reason"] != ""].groupby("reason", sort=False)
    if left_out := [f"{listing(rows['channel'].unique())} ({why})" for why, rows in unused]:
        said.append(f"These channels were left out of some or all runs: {'; '.join(left_out)}.")
    said.append(exclusions_text(tables.logs))
    if n_sharing := int((tables.trials["shares_samples_with"].map(len) > 0).sum()):
        said.append(
            f"{n_sharing} trials shared samples with other trials. Overlapping trials of one class "
            "were treated as one block."
        )
    return " ".join(said + subject_notes(code, result.details))


def preprocessing_text(result: AskResult, window: Sequence[float]) -> str:
    """The filters in the order of their use, and the trials' `window` in seconds."""
    paradigm, dataset = result.task.paradigm, result.task.dataset
    logs = [log for log in result.tables.logs if log["kept"]]
    kinds = {bool(log.get("is_epoched")) for log in logs}
    said = [_cleaning(paradigm)]
    if paradigm.interpolate_missing_channels:
        said.append("Missing and bad channels were interpolated.")
    steps = []
    if rates_text(logs, 1) != rates_text(logs):
        steps.append(f"resampled to {rates_text(logs, 1)}")
    if paradigm.notch:
        steps.append(f"notch-filtered at {paradigm.notch:g} Hz and its harmonics")
    steps.append(
        f"filtered into bands with MNE's zero-phase FIR filters ({_bands(paradigm, logs)})"
    )
    if False in kinds:
        said.append(f"Before the trials were cut, each recording was {', then '.join(steps)}.")
    if True in kinds:
        said.append(
            f"{'Some' if False in kinds else 'The'} data were already cut into epochs. Each epoch "
            f"was {', then '.join(steps)} on its own, so the filters distort its ends."
        )
    start, end = np.round(window, 2)
    if any(log.get("is_windowed") for log in logs):
        step = getattr(dataset.windows, "step", None) or dataset.interval[1] - dataset.interval[0]
        said.append(f"Blocks were cut into trials of {end - start:.2g} s, one every {step:g} s.")
    elif CUES in result.designs:
        said.append(
            "Imagery trials lasted from 0.5 to 2 s after each cue, and rest trials from 2 to 0.5 s "
            "before the cue."
        )
    else:
        said.append(f"Trials lasted from {start:g} to {end:g} s after their marker.")
    if paradigm.baseline is not None:
        said.append(f"The mean of the baseline {tuple(paradigm.baseline)} s was subtracted.")
    if paradigm.resample:
        said.append(f"The trials were then resampled to {paradigm.resample:g} Hz.")
    return " ".join(said)


def _cleaning(paradigm: Paradigm) -> str:
    if (cleaning := paradigm.cleaning) is None:
        return "This analysis did not change the reference, and removed no artefacts."
    return (
        "Each session was first high-pass filtered at 1 Hz. Bad channels were interpolated, and "
        f"the average reference was applied. The session was decomposed with {cleaning.method}. "
        "Components were removed if ICLabel classed them as muscle, eye or heart with a "
        f"probability above {cleaning.threshold:g}. This cleaning used no class labels."
    )


def _bands(paradigm: Paradigm, logs: list[DropLog]) -> str:
    """A band is given as it was cut below the Nyquist frequency."""
    rates = {min(log["rates"][1], paradigm.resample or np.inf) for log in logs if "rates" in log}
    texts = []
    for name, band in zip(paradigm.band_names, paradigm.filters, strict=True):
        tops = sorted(
            {reachable(band, rate)[1] for rate in rates if band[0] < rate / 2} or {band[1]}
        )
        hertz = f"{band[0]:g}-{' or '.join(f'{top:g}' for top in tops)} Hz"
        texts.append(hertz if name.endswith("Hz") else f"{name} {hertz}")
    return ", ".join(texts)

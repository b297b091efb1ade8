"""The part of a Methods paragraph that says which data were used, and how they were prepared."""

from collections.abc import Collection, Iterator

from moabb_cfc.epoching.blocks import CUES
from moabb_cfc.preprocessing.cleaning import LOW_PASS
from moabb_cfc.storage.records import Preparation, RunDetails
from moabb_cfc.validation.arguments import listing, plural

#: Up to this many channels are named.
_MOST_NAMED = 32


def range_text(values: Collection[float], noun: str = "") -> str:
    """Such as "1 channel" or "60 to 64 channels"."""
    low, high = float(min(values)), float(max(values))
    last = plural(high, noun) if noun else f"{high:g}"
    return last if low == high else f"{low:g} to {last}"


def _hertz(values: list[float]) -> str:
    return f"{' or '.join(f'{value:g}' for value in values)} Hz"


def software_text(details: RunDetails) -> str:
    """The versions that computed the scores. It is empty if they were not recorded."""
    if "versions" not in details:
        return ""
    ours, *others = map(" ".join, details["versions"].items())
    return f"The analysis used {ours}, with {', '.join(others)}."


def preparation_of(details: RunDetails, code: str, paradigm: str) -> Preparation | None:
    """Only our runner records one."""
    records = details.get("preparations", [])
    return next((r for r in records if (r["dataset"], r["paradigm"]) == (code, paradigm)), None)


def data_text(data: Preparation) -> str:
    """The subjects, their trials and channels, and what was left out."""
    names = data["channels"]
    which = ", ".join(names) if len(names) <= _MOST_NAMED else "listed in channels.csv"
    said = [
        f"The data were those of {plural(len(data['n_trials']), 'subject')} of {data['dataset']}, "
        f"with {range_text(data['n_sessions'], 'session')} and "
        f"{range_text(data['n_trials'], 'trial')} for each subject. The classes were "
        f"{listing(data['classes'])}. The signals had a sampling rate of "
        f"{_hertz(data['rates']['recorded_rate'])}, and each recording contributed "
        f"{range_text(data['n_channels'], 'channel')} ({which})."
    ]
    if unused := [f"{listing(names)} ({why})" for why, names in data["unused_channels"].items()]:
        said.append(f"These channels were left out of some or all runs: {'; '.join(unused)}.")
    if count := data["n_runs_without_trials"]:
        said.append(f"We left out {plural(count, 'run')} that gave no trial of these classes.")
    if count := data["dropped_before"]:
        said.append(f"An earlier step had dropped {plural(count, 'epoch')}.")
    if count := sum(data["excluded"].values()):
        reasons = "; ".join(f"{reason}: {number}" for reason, number in data["excluded"].items())
        said.append(f"This analysis excluded {plural(count, 'further trial')} ({reasons}).")
    else:
        said.append("This analysis excluded no trial.")
    if count := data["n_sharing_samples"]:
        said.append(f"{count} trials shared samples with other trials.")
    return " ".join(said)


def preprocessing_text(data: Preparation) -> str:
    """The filters in the order of their use, and how the trials were cut."""
    said, steps, rates = [*_corrections(data)], [], data["rates"]
    if data["interpolates"]:
        said.append("Missing and bad channels were interpolated.")
    if rates["filtered_rate"] != rates["recorded_rate"]:
        steps.append(f"resampled to {_hertz(rates['filtered_rate'])}")
    if data["notch"]:
        lines = ", ".join(f"{line:g}" for line in data["notch"])
        limit = " (as far as its sampling rate allowed)" if len(rates["filtered_rate"]) > 1 else ""
        steps.append(f"notch-filtered at {lines} Hz{limit}")
    bands = [
        f"{'' if name.endswith('Hz') else name} {low:g}-{_hertz(tops)}".strip()
        for name, low, tops in data["bands"]
    ]
    steps.append(f"band-pass filtered with {data['filter']} ({', '.join(bands)})")
    if data["has_recordings"]:
        said.append(f"Before the trials were cut, each recording was {', then '.join(steps)}.")
    if data["has_epochs"]:
        said.append(
            f"{'Some' if data['has_recordings'] else 'The'} data were already cut into epochs. "
            f"Each epoch was {', then '.join(steps)}. It was filtered on its own, which distorts "
            "its ends."
        )
    said.append(_cutting(data))
    if data["baseline"]:
        said.append(f"The mean of the baseline, {_span(data['baseline'])}, was subtracted.")
    if rates["trial_rate"] != rates["filtered_rate"]:
        said.append(f"The trials were then resampled to {_hertz(rates['trial_rate'])}.")
    return " ".join(said)


def _span(times: list[float]) -> str:
    start, end = (round(time, 2) for time in times)
    return f"from {start:zg} to {end:zg} s"


def _cutting(data: Preparation) -> str:
    if data["step"]:
        length = round(data["window"][1] - data["window"][0], 2)
        part = f" Blocks lasted {_span(data['block'])} after their marker." if data["block"] else ""
        return f"Blocks were cut into trials of {length:g} s, one every {data['step']:g} s.{part}"
    if CUES in data["designs"]:
        return (
            "Imagery trials lasted from 0.5 to 2 s after each cue, and rest trials from 2 to 0.5 s "
            "before the cue."
        )
    return f"Trials lasted {_span(data['window'])} after their marker."


def _corrections(data: Preparation) -> Iterator[str]:
    """What changed the reference, or removed artefacts."""
    projectors, cleaning = data["projectors"], data["cleaning"]
    if projectors:
        yield f"The projectors that came with the recordings were applied ({listing(projectors)})."
    if cleaning:
        yield (
            "Each session was first high-pass filtered at 1 Hz. Bad channels were interpolated, "
            "and the average reference was applied. The session was decomposed with "
            f"{cleaning['method']}. Components were removed if ICLabel classed them as muscle, eye "
            f"or heart with a probability above {cleaning['threshold']:g}. Frequencies above "
            f"{LOW_PASS} Hz were then removed. This cleaning used no class labels."
        )
    if not (projectors or cleaning):
        yield "This analysis did not change the reference, and removed no artefacts."

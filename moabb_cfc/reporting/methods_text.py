"""A Methods paragraph for a paper, from what a run of `ask` really did."""

import numpy as np

from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.groups import CV_VARIANCE_INFLATION
from moabb_cfc.datasets.design import GROUPS, PAIRED, WITHIN
from moabb_cfc.direct.class_means import CLIP
from moabb_cfc.direct.controls import (
    MIN_NON_EVOKED_SHARE,
    POWER_ALPHA,
    POWER_ALPHA_BETWEEN_SUBJECTS,
    POWER_SIZE_RATIO,
)
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import QUESTIONS, searched_pairs
from moabb_cfc.direct.sensitivity import N_DRAWS, SOURCE_TARGET_POWER, TARGET_POWER
from moabb_cfc.epoching.blocks import BLOCKS, CUES, RECORDINGS, SINGLE_TRIALS
from moabb_cfc.recordings.drop_logs import NOT_A_CLASS
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.data_notes import subject_notes
from moabb_cfc.reporting.limits import design_text
from moabb_cfc.validation.arguments import listing
from moabb_cfc.version import __version__

REFERENCES = {
    "Aru et al. 2015, Current Opinion in Neurobiology 31, 51": "confounds of coupling",
    "Canolty et al. 2006, Science 313, 1626": "coupling vectors",
    "Hipp et al. 2012, Nature Neuroscience 15, 884": "envelopes without zero lag",
    "Ince et al. 2021, eLife 10, e62461": "prevalence",
    "Nadeau and Bengio 2003, Machine Learning 52, 239": "tests over folds",
    "Nichols and Holmes 2002, Human Brain Mapping 15, 1": "permutations of the maximum",
    "Nolte et al. 2004, Clinical Neurophysiology 115, 2292": "the imaginary cross-spectrum",
    "Westfall and Young 1993, Resampling-Based Multiple Testing": "step-down tests",
    "Winkler et al. 2015, NeuroImage 123, 253": "permutations of blocks",
}
_PERMUTED = {
    SINGLE_TRIALS: "single trials within each run",
    BLOCKS: "whole blocks within each run or session",
    CUES: "the two trials of each cue",
    RECORDINGS: "whole recordings within each session",
}
_BY_SUBJECT = {
    GROUPS: ("Welch's t", "whole subjects between the groups"),
    PAIRED: ("the paired t", "the two conditions within each subject"),
}
_FOLDS = {
    "contiguous": "{} folds of consecutive trials within each session",
    "whole-blocks": "{} folds of whole blocks within each session",
    "shuffled": "{} shuffled folds within each session",
    "by-cue": "{} folds of whole cues within each session",
    "stratified-subjects": "folds that each left out whole subjects of every group",
    "leave-one-session-out": "folds that each left out one session",
    "leave-one-subject-out": "folds that each left out one subject",
}


def methods_text(result: AskResult) -> str:
    """The data, the direct test and the decoders."""
    said = [f"The analysis used moabb-cfc {__version__}."]
    if result.simulated:
        said.append("The data were simulated.")
    if result.test:
        said += [_data(result, result.test), _exclusions(result), design_text(result)]
        said.append(_direct_test(result, result.test))
        for earlier, later, *_ in result.test.fixed_orders:
            said.append(f"Recordings of {later} came later than those of {earlier}.")
    said += [_decoding(comparison) for comparison, _ in result.decoded]
    return " ".join(" ".join(said).split())


def _range(values: list[int] | list[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def _data(result: AskResult, test: Differences) -> str:
    paradigm, dataset, tables = result.task.paradigm, result.task.dataset, result.tables
    start, end = np.round(test.stored_spectra[0].header["window"], 2)
    bands = [
        band.hertz if band.name.endswith("Hz") else f"{band.name} {band.hertz}"
        for band in sorted(test.bands + test.left_out + test.empty)
    ]
    steps = []
    if paradigm.cleaning:
        method = paradigm.cleaning.method
        steps.append(f"cleaned of the components that ICLabel took for artefacts ({method})")
    if paradigm.notch:
        steps.append(f"notch-filtered at {paradigm.notch:g} Hz and its harmonics")
    steps.append(f"filtered into bands by zero-phase FIR filters ({listing(bands)})")
    logs = [log for log in tables.logs if log["kept"]]
    filtered = sorted({"epoch" if log.get("is_epoched") else "recording" for log in logs})
    cut = f"Trials were cut from {start:g} to {end:g} s after each marker"
    if any(log.get("is_windowed") for log in logs):
        step = getattr(dataset.windows, "step", None) or dataset.interval[1] - dataset.interval[0]
        cut = f"Blocks were cut into trials of {end - start:.2g} s, one every {step:g} s"
    elif CUES in result.designs:
        cut = "Imagery was cut from 0.5 to 2 s after each cue, and rest from 2 to 0.5 s before it"
    after = f", and resampled to {paradigm.resample:g} Hz" if paradigm.resample else ""
    n_trials = tables.used[tables.used["duplicate_of"] == ""].groupby("subject").size().tolist()
    channels = tables.channels[tables.channels["reason"] == ""].groupby(
        ["subject", "session", "run"]
    )
    return (
        f"It covered {len(n_trials)} subject(s) of {dataset.code}, each with {_range(n_trials)} "
        f"trials of the classes {listing(test.classes)} on {_range(channels.size().tolist())} "
        f"channel(s). Each {' or '.join(filtered)} was {', then '.join(steps)}. {cut}{after}."
    )


def _exclusions(result: AskResult) -> str:
    """The trials that were excluded or that share samples, and the subjects who were left out."""
    trials, said = result.tables.trials, []
    reasons = trials["reason"][~trials["reason"].isin(["", NOT_A_CLASS])].value_counts()
    if len(reasons):
        counts = "; ".join(f"{reason}: {count}" for reason, count in reasons.items())
        said.append(f"{reasons.sum()} further trial(s) were excluded ({counts}).")
    if n_sharing := int((trials["shares_samples_with"].map(len) > 0).sum()):
        said.append(
            f"{n_sharing} trials shared samples with other trials. Those of one class formed one "
            "block."
        )
    return " ".join(said + subject_notes(result.task.dataset.code, result.details))


def _direct_test(result: AskResult, test: Differences) -> str:
    if all(np.isnan(test.questions[name].p) for name in QUESTIONS):
        return "The design did not allow a direct test of coupling or connectivity."
    pairs = [f"{slow}-{fast}" for slow, fast in searched_pairs(test.bands)]
    alpha = POWER_ALPHA if test.design == WITHIN else POWER_ALPHA_BETWEEN_SUBJECTS
    mains = left_out = several = ""
    if lines := sorted({hertz for own in test.stored_spectra for hertz in own.header["mains"]}):
        mains = f" Where it was strong, the mains ({listing(lines)} Hz) was regressed out."
    if test.left_out or test.empty:
        left_out = f", except in {listing(test.left_out + test.empty)}"
    if len(test.classes) > 2:
        several = " Each two classes were tested apart, with Bonferroni's correction."
    return f"""Analytic signals came from each trial's Fourier coefficients within each band's
    edges{left_out}.{mains}
    Coupling was measured within each channel for {listing(pairs)}: as the mean vector of the
    slow phase and the standardised fast amplitude (Canolty et al. 2006), as that vector's length
    over its root mean square under all circular shifts, and as the correlation of the two
    amplitudes. Connectivity was measured for each pair of channels and each band: as the imaginary
    cross-spectrum, not normalised (Nolte et al. 2004), also within equal parts of any band wider
    than 9 Hz, and as the rise of one channel's
    orthogonalised power with the other's amplitude (after Hipp et al. 2012). {_test(result, test)}
    No p-value could be below {test.floor:.2g}.
    {several} A finding was called evoked
    if less than {MIN_NON_EVOKED_SHARE:.0%} of it remained after each class's mean waveform
    was removed. It was said to go with power if power in its bands and channels differed
    at p < {alpha}, or by at least
    {POWER_SIZE_RATIO:.0%} of the finding's effect size (after Aru et al. 2015), or if the
    reference, the sensor noise or a mains line differed between the classes.
    Sensitivity was the weakest effect found in {TARGET_POWER:.0%} of {N_DRAWS} injections into a
    whole band of the recorded trials, under shuffled labels, and in {SOURCE_TARGET_POWER:.0%} of as
    many injections into an added source as strong as the background."""


def _test(result: AskResult, test: Differences) -> str:
    corrected = """A question's p-values were corrected for all measures, bands and channels by the
    step-down maximum statistic (Nichols and Holmes 2002; Westfall and Young 1993)"""
    intervals = (
        "The same maximum statistic gave simultaneous 95 % intervals of the mean differences."
    )
    if test.design != WITHIN:
        statistic, permuted = _BY_SUBJECT[test.design]
        return f"""The cross-spectrum was then divided by the two channels' amplitudes in each
        trial, and the fast amplitude by its mean. Each subject's trials of a class were clipped at
        {CLIP} robust standard deviations, and averaged; the length of the mean coupling vector,
        less its bias, was a further measure.
        These means were compared by {statistic}, with the variance between subjects kept no lower
        than that which their trials' noise gave. {corrected}, over {test.n_permutations} random
        permutations of {permuted}, or over all if there were fewer. {intervals}
        Power was also taken relative to a subject's other channels, and to its other bands."""
    kinds = result.designs
    if SINGLE_TRIALS in kinds and result.tables.used.duplicated(["subject", "block"]).any():
        kinds.add(BLOCKS)
    permuted = " or ".join(text for kind, text in _PERMUTED.items() if kind in kinds)
    over_subjects = ""
    if any(np.isfinite(question.p_population) for question in test.questions.values()):
        over_subjects = f"""A finding was said to hold for the population if the mean difference
        over subjects was significant too, by the paired t of modulation depths, imaginary
        coherences or envelope measures, corrected in the same way over exchanges of each subject's
        two classes. {intervals}"""
    return f"""Measures were clipped at {CLIP} robust standard deviations, and correlated with the
    labels in each subject, allowing for each run's mean and, in sessions of enough trials or
    blocks, for a polynomial trend in time. Subjects were pooled both by their sum and by their sum
    of squares. {corrected}, as were both poolings, over {test.n_permutations} random permutations
    of the labels of {permuted} (Winkler et al. 2015). In that test, subjects were a fixed effect.
    {over_subjects} Where subjects could be tested alone, the share of the population with an effect
    was given a lower 95 % confidence bound (after Ince et al. 2021)."""


def _decoding(comparison: Comparison) -> str:
    protocol = comparison.label("protocol")
    sizes = [len(fold["score"]) for model in comparison.models.values() for fold in model["folds"]]
    texts = [text for name, text in _FOLDS.items() if name in protocol]
    folds = " or, by subject, ".join(text.format(_range(sizes or [5])) for text in texts)
    folds = folds or f"the folds of the protocol {protocol}"
    assert comparison.units is not None
    widened = ""
    if comparison.units.inflation > 1:
        widened = ", with the variance corrected for shared training data (Nadeau and Bengio 2003)"
    units = f"{len(comparison.units.table)} {comparison.units.kind}"
    if comparison.groups:
        folds += f""". A subject's output was the mean over its trials, and the subjects of a fold
        were ranked against each other. That score was tested by Mann and Whitney's variance, times
        {CV_VARIANCE_INFLATION} for folds that train on each other, with Wilson's interval"""
    return f"""Decoders weighed linear kernels of tangent-space band covariances by their marginal
    likelihood, with or without lagged covariances and imaginary coherence, phase-amplitude vectors
    and their lengths, and the whitened waveform (the MK pipelines).
    They read {_range(comparison.rows["channels"].tolist())} channel(s), and were scored by
    {metric_name(comparison)} on {folds}. Gains were tested by paired t-tests over
    {units}{widened}, and also by exact tests of signs where
    scores tied. A gain was not credited if the waveform gained at least half as much and all views
    did not beat it, if the direct test called the difference evoked, or if it rested on the
    vectors' lengths and the direct test found no coupling to a phase."""

"""The Methods of a paper, from what a run really did."""

import re

import numpy as np

from moabb_cfc.analysis.answers import EVOKED_GAIN_RATIO, Answer
from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.groups import CV_VARIANCE_INFLATION
from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS
from moabb_cfc.datasets.design import GROUPS, PAIRED, WITHIN
from moabb_cfc.direct.class_means import CLIP
from moabb_cfc.direct.controls import (
    MIN_NON_EVOKED_SHARE,
    POWER_ALPHA,
    POWER_ALPHA_BETWEEN_SUBJECTS,
    POWER_SIZE_RATIO,
)
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import MOST_PARTS, QUESTIONS, WIDEST_PART, searched_pairs
from moabb_cfc.direct.sensitivity import N_DRAWS, SOURCE_TARGET_POWER, TARGET_POWER
from moabb_cfc.epoching.blocks import BLOCKS, CUES, RECORDINGS, SINGLE_TRIALS
from moabb_cfc.evaluation.transfer import SESSIONS, SUBJECTS
from moabb_cfc.reporting.answer_text import units_text
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.data_methods import (
    data_text,
    preparation_of,
    preprocessing_text,
    range_text,
    software_text,
)
from moabb_cfc.reporting.data_notes import subject_notes
from moabb_cfc.reporting.finding_text import order_warnings
from moabb_cfc.reporting.limits import design_text
from moabb_cfc.storage.records import RunDetails
from moabb_cfc.validation.arguments import listing, named, plural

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
_SIMULATED = "The data were simulated."
_TIES = """If the values were too alike for a t-test alone, a sign-flip permutation test was run
too, and the larger p-value was reported."""
_FEATURES = {
    "connectivity": "lagged covariances and imaginary coherence",
    "coupling": "phase-amplitude vectors and their lengths",
}
_FOLDS = {
    "contiguous": "{} folds of consecutive trials within each session",
    "whole-blocks": "{} folds of whole blocks within each session",
    "shuffled": "{} shuffled folds within each session",
    "by-cue": "{} folds of whole cues within each session",
    "stratified-subjects": "folds that each left out whole subjects of every group",
    "leave-one-block-out": "folds that each left out one run, or neighbouring runs of all classes",
    "last-block": "each session's last run, after training on its earlier runs",
    "test-sessions": "the dataset's test sessions, after training on its other sessions",
    "leave-one-session-out": "folds that each left out one session",
    "leave-one-subject-out": "folds that each left out one subject",
}


def methods_paragraphs(result: AskResult) -> list[str]:
    """The data and their preparation, the direct test, and the decoders."""
    code, test = result.task.dataset.code, result.test
    data = [software_text(result.details), _SIMULATED if result.simulated else ""]
    if prepared := preparation_of(result.details, code, result.task.paradigm_name):
        data += [data_text(prepared), *subject_notes(code, result.details), design_text(result)]
        data += order_warnings(test) if test else []
        data.append(preprocessing_text(prepared))
    paragraphs = [" ".join(data), *(_direct_test(result, test) if test else [])]
    paragraphs += [_decoding(comparison, answers) for comparison, answers in result.decoded]
    return [" ".join(text.split()) for text in paragraphs]


def comparison_methods(comparison: Comparison, details: RunDetails) -> list[str]:
    """What a table of scores and its details record. Stock MOABB's tables record less than ours."""
    rows, code = comparison.rows, comparison.label("dataset")
    data = [software_text(details), _SIMULATED if comparison.simulated else ""]
    steps = []
    for paradigm, its_rows in rows.groupby("paradigm", sort=False):
        users = listing(its_rows["pipeline"].unique())
        if prepared := preparation_of(details, code, str(paradigm)):
            data.append(data_text(prepared))
            steps.append(
                f"For {users}, the paradigm was {paradigm}. {preprocessing_text(prepared)}"
            )
        elif paradigm:
            data.append(f"The paradigm {paradigm} prepared the trials for {users}.")
    if not steps:
        data.append(
            f"The scores are those of {plural(len(comparison.table), 'subject')} of {code}. The "
            "table does not record the sampling rate, the channels or the filters, so add them "
            "here."
        )
    data += subject_notes(code, details)
    paragraphs = [" ".join(dict.fromkeys(data)), *steps, _scoring(comparison)]
    return [" ".join(text.split()) for text in paragraphs]


def _scoring(comparison: Comparison) -> str:
    n_pipelines = comparison.table.shape[1]
    metric = f" The metric was {metric_name(comparison)}." if comparison.metric else ""
    said = [
        f"We scored {named('pipeline', comparison.table)} on {folds_text(comparison)}.{metric} "
        f"The analysis used the scores of {plural(len(comparison.table), 'subject')}, and averaged "
        "each subject's sessions."
    ]
    if comparison.transfer:
        sources = {SUBJECTS: "other subjects' trials", SESSIONS: "the subject's earlier sessions"}
        source = sources.get(comparison.transfer, "other recordings")
        said.append(f"The pipeline with transfer started from a model of {source}.")
    if comparison.units:
        said.append(_against_chance(comparison, "The best pipeline"))
        if n_pipelines > 1:
            said.append(f"That test had Bonferroni's correction for {n_pipelines} pipelines.")
    if comparison.baseline and len(comparison.independent) >= FEWEST_SUBJECTS:
        said.append(
            f"Each pipeline was compared with {comparison.baseline} by a two-sided paired t-test "
            f"over subjects{_widening(comparison.inflation)}."
        )
        if comparison.n_tests > 1:
            said.append(f"These tests had Bonferroni's correction for {comparison.n_tests} pairs.")
    return " ".join([*said, _TIES] if comparison.units else said)


def _against_chance(comparison: Comparison, what: str) -> str:
    assert comparison.units is not None
    if comparison.groups:
        return f"""A subject's output was the mean over its trials, and the subjects of a fold were
        ranked against each other. {what} was tested against chance with Mann and Whitney's
        variance, multiplied by {CV_VARIANCE_INFLATION} because the folds share training data. The
        interval was Wilson's."""
    return f"""{what} was tested against chance with a t-test over
    {units_text(comparison)}{_widening(comparison.units.inflation)}. The one-sided p-value was
    doubled, and the interval was cut at the limits of the score."""


def _direct_test(result: AskResult, test: Differences) -> list[str]:
    tested = [name for name in QUESTIONS if np.isfinite(test.questions[name].p)]
    if not tested:
        return ["The design did not allow a direct test of coupling or connectivity."]
    pairs = [f"{slow}-{fast}" for slow, fast in searched_pairs(test.bands)]
    left_out = f", except in {listing(lost)}" if (lost := test.left_out + test.empty) else ""
    measures = [
        f"""For the direct test, the analytic signal of each band was computed from each trial's
        Fourier coefficients within that band{left_out}."""
    ]
    if lines := sorted({hertz for own in test.stored_spectra for hertz in own.header["mains"]}):
        measures.append(f"Where the mains ({listing(lines)} Hz) was strong, it was regressed out.")
    if "coupling" in tested:
        measures.append(
            f"""Coupling was measured within each channel for {listing(pairs)}, in three ways. The
            first was the mean vector of the slow phase and the standardised fast amplitude (Canolty
            et al. 2006). The second was the length of that vector, divided by its root mean square
            over all circular shifts. The third was the correlation of the two amplitudes."""
        )
    if "connectivity" in tested:
        measures.append(
            f"""Connectivity was measured for each pair of channels and each band, in two ways. The
            first was the imaginary part of the cross-spectrum, without normalisation (Nolte et al.
            2004). A band wider than {WIDEST_PART} Hz was also split into up to {MOST_PARTS} equal
            sub-bands, which were tested too. The second was a relation of the two envelopes
            (after Hipp et al. 2012). It is positive if the first channel's amplitude is high at the
            times when the second channel is strong, counting only the part of the second channel
            that is 90 degrees out of phase with the first."""
        )
    measures += [
        f"{name.capitalize()} could not be tested." for name in QUESTIONS if name not in tested
    ]
    statistics = [_test(result, test), f"No p-value could be below {test.floor:.2g}."]
    if len(test.classes) > 2:
        statistics.append(
            "Each pair of classes was tested separately, with Bonferroni's correction."
        )
    alpha = POWER_ALPHA if test.design == WITHIN else POWER_ALPHA_BETWEEN_SUBJECTS
    controls = f"""A finding was called evoked if less than {MIN_NON_EVOKED_SHARE:.0%} of the effect
    remained after each class's evoked response was subtracted. A finding was said to go with power
    in three cases (after Aru et al. 2015): if power in its bands and channels differed at
    p < {alpha}; if the effect size of power was at least {POWER_SIZE_RATIO:.0%} of the finding's;
    or if the reference, the sensor noise or a mains line differed between the classes. For the
    sensitivity analysis, effects were injected into the recorded trials under shuffled labels. We
    report the weakest effect that was found in {TARGET_POWER:.0%} of {N_DRAWS} injections into a
    whole band, and in {SOURCE_TARGET_POWER:.0%} of {N_DRAWS} injections into an added source that
    was as strong as the background."""
    return [" ".join(measures), " ".join(statistics), controls]


def _test(result: AskResult, test: Differences) -> str:
    corrected = """The p-values were corrected for all measures, bands and channels with the
    step-down maximum statistic (Nichols and Holmes 2002; Westfall and Young 1993), separately for
    coupling and for connectivity"""
    intervals = (
        "The same maximum statistic gave simultaneous 95 % intervals of the mean differences."
    )
    if test.design != WITHIN:
        statistic, permuted = _BY_SUBJECT[test.design]
        return f"""In each trial, any cross-spectrum was divided by the amplitudes of its two
        channels, and the fast amplitude was divided by its mean. Each subject's values in a class
        were clipped at {CLIP} robust standard deviations, and averaged over trials. The length of
        the mean coupling vector, corrected for its bias, was a further measure. The subjects' means
        were compared with {statistic}. The variance between subjects was not allowed to fall below
        the variance that the noise of their trials would cause. {corrected}. The test used
        {test.n_permutations} random permutations of {permuted}, or all permutations if there were
        fewer. {intervals} Power was also compared relative to a subject's other channels, and
        relative to the other bands."""
    kinds = result.designs
    if SINGLE_TRIALS in kinds and result.tables.used.duplicated(["subject", "block"]).any():
        kinds.add(BLOCKS)
    permuted = " or ".join(text for kind, text in _PERMUTED.items() if kind in kinds)
    over_subjects = ""
    if any(np.isfinite(question.p_population) for question in test.questions.values()):
        over_subjects = f"""A finding was said to hold for the population if the mean difference
        over subjects was significant too. That test was a paired t-test of the normalised measure,
        such as the modulation depth. It was corrected in the same way, by exchanging the two
        classes within subjects. {intervals}"""
    pooling = ""
    if len(test.stored_spectra) > 1:
        pooling = f"""The subjects' statistics were pooled in two ways, as a sum and as a sum of
        squares, and the correction covered both. In that test, subjects were a fixed effect.
        {over_subjects} Where subjects could be tested alone, the share of the population with an
        effect was given a lower 95 % confidence bound (after Ince et al. 2021)."""
    return f"""Measures were clipped at {CLIP} robust standard deviations, and correlated with the
    labels in each subject. Each run's mean was removed first. In sessions with enough trials or
    blocks, a polynomial trend in time was removed too. {corrected}. The test used
    {test.n_permutations} random permutations of the labels of {permuted} (Winkler et al. 2015).
    {pooling}"""


def folds_text(comparison: Comparison) -> str:
    """Such as "5 shuffled folds within each session"."""
    if not (protocol := comparison.label("protocol")):
        evaluation = comparison.label("evaluation")
        return f"the folds of MOABB's {evaluation} evaluation" if evaluation else "unrecorded folds"
    if first := re.match(r"first-(\d+)", protocol):
        return f"each session's later trials, after training on its first {first[1]} trials"
    models = comparison.models.values()
    sizes = [len(fold["score"]) for model in models for fold in model.get("folds", [])]
    count = range_text(sizes) if any(sizes) else ""
    texts = [text.format(count).strip() for name, text in _FOLDS.items() if name in protocol]
    return " or, by subject, ".join(texts) or f"the folds of the protocol {protocol}"


def _widening(inflation: float) -> str:
    if inflation == 1:
        return ""
    return ", with the variance corrected for shared training data (Nadeau and Bengio 2003)"


def _decoding(comparison: Comparison, answers: list[Answer]) -> str:
    assert comparison.units is not None
    added = [_FEATURES[a.question] for a in answers[1:] if np.isfinite(a.difference)]
    return f"""The decoders were multi-kernel classifiers (the MK pipelines). Each combined linear
    kernels, with weights that maximised the marginal likelihood of the training trials. The
    baseline used the tangent-space covariance of each band. The other decoders added
    one kind of feature each: {"; ".join([*added, "the whitened evoked response"])}. One further
    decoder used all these features. The decoders used
    {range_text(comparison.rows["channels"], "channel")}, and were scored by
    {metric_name(comparison)} on {folds_text(comparison)}.
    {_against_chance(comparison, "That last decoder")} Gains were tested with paired t-tests over
    {units_text(comparison)}{_widening(comparison.units.inflation)}. {_TIES} A gain was not accepted
    in three cases: if the evoked response gained at least {EVOKED_GAIN_RATIO:.0%} as much, and all
    features together did not beat it; if the direct test called the difference evoked; or if the
    gain came from the lengths of the coupling vectors, and the direct test found no coupling to a
    phase."""

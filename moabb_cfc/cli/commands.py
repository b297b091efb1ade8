"""What each subcommand does with its arguments."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from moabb_cfc.cli.arguments import FILE_OPTIONS, TRIAL_OPTIONS, flag_of
from moabb_cfc.cli.pipeline_groups import by_purpose
from moabb_cfc.datasets.catalogue import OURS, make_dataset, narrow_subjects
from moabb_cfc.datasets.fetching import accepting, fetch
from moabb_cfc.evaluation.jobs import Job, plan_jobs
from moabb_cfc.evaluation.protocols import PROTOCOLS
from moabb_cfc.evaluation.runner import Execution, Outcome, run
from moabb_cfc.evaluation.schemes import cv_schemes
from moabb_cfc.evaluation.tasks import Selection, match_tasks, with_options
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.inspection.command import describe
from moabb_cfc.registration import PARADIGMS
from moabb_cfc.reporting.ask_page import measures_summary, result_text
from moabb_cfc.reporting.leaderboard_section import leaderboard_text
from moabb_cfc.reporting.writing import report, terminal_summary
from moabb_cfc.storage.files import newest
from moabb_cfc.storage.records import BoardRequest
from moabb_cfc.studies import demo
from moabb_cfc.studies.ask import asking
from moabb_cfc.studies.ask_jobs import Folds
from moabb_cfc.studies.ask_tasks import Signals, tasks_to_ask
from moabb_cfc.studies.benchmark import recorded, write_comparisons
from moabb_cfc.studies.catalogue import STUDIES
from moabb_cfc.studies.leaderboard import estimates, estimates_text, plan_leaderboard
from moabb_cfc.studies.measures import measuring
from moabb_cfc.validation.arguments import as_list, check_name, listing, plural

Arguments = argparse.Namespace


#: Line ends, the spaces of other scripts, and the joiners that Persian and Hindi words contain.
_HARMLESS = "[\n\xa0\u2000-\u200d\u202f\u3000]"


def say(text: str, file: Any = None) -> None:
    """Print text in which a user's names can neither steer the terminal nor fail to encode."""
    stream = file or sys.stdout
    safe = "".join(c if c.isprintable() or re.match(_HARMLESS, c) else repr(c)[1:-1] for c in text)
    encoding = stream.encoding or "utf-8"
    try:
        print(safe.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # A reader such as `head` has had enough; the work goes on.
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _written(output: Path, **names: str) -> None:
    """Say where these files are, or else the scores; and then the report."""
    files = (names or {"Scores": "scores.csv"}) | {"Report": "report.html"}
    say("".join(f"\n{title}: {newest(output / name)}" for title, name in files.items()))


def _score(
    jobs: list[Job],
    arguments: Arguments,
    report: Callable[[Outcome], str],
    board: BoardRequest | None = None,
) -> None:
    """Run the jobs, and print what `report` makes of any scores."""
    outcome = run(jobs, _execution(arguments))
    if board:
        outcome.details["leaderboard"] = board
    with recorded(outcome, arguments.output):
        if len(outcome.scores):
            say("\n" + report(outcome))
            _written(arguments.output)


def _execution(arguments: Arguments) -> Execution:
    overwrite = getattr(arguments, "overwrite", False)
    return Execution(arguments.output, overwrite, arguments.jobs, arguments.scheduler)


def _demo(arguments: Arguments) -> None:
    say(demo.INTRODUCTION)
    say("\n" + demo.demo(arguments.output))
    _written(arguments.output)
    say("\n" + demo.NEXT_STEP)


def _list(arguments: Arguments) -> None:
    if arguments.topic == "contexts":
        say((Path(__file__).parents[1] / "contexts.yml").read_text(encoding="utf-8").rstrip())
        return
    topics = {
        "pipelines": {},
        "paradigms": {name: _first_line(paradigm) for name, paradigm in PARADIGMS.items()},
        "datasets": {name: _first_line(dataset) for name, dataset in OURS.items()}
        | {"(MOABB's)": "Any dataset of MOABB, by its code or by its class name."},
        "protocols": {name: evaluation for name, (evaluation, _) in PROTOCOLS.items()},
        "studies": {name: study.title for name, study in STUDIES.items()},
    }
    for topic in [arguments.topic] if arguments.topic else topics:
        groups = by_purpose() if topic == "pipelines" else {topic.title(): topics[topic]}
        width = max(len(name) for group in groups.values() for name in group)
        for title, group in groups.items():
            rows = (f"  {name:{width}}  {text}" for name, text in group.items())
            say("\n".join([title, *rows, ""]))


def _first_line(documented: Any) -> str:
    return (documented.__doc__ or "\n").splitlines()[0].replace("`", "")


def _pairs(flag: str, texts: Sequence[str] | None) -> list[tuple[str, str]]:
    pairs = [text.partition("=")[::2] for text in texts or ()]
    for (name, value), text in zip(pairs, texts or (), strict=True):
        if not name or not value:
            raise ValueError(f"{flag} takes NAME=VALUE, not {text!r}.")
    return pairs


def _events(arguments: Arguments) -> dict[str, list[str]]:
    events: dict[str, list[str]] = {}
    for label, marker in _pairs("--events", arguments.events):
        events.setdefault(label, []).append(marker)
    return events


def _given(arguments: Arguments, names: Iterable[str]) -> dict[str, Any]:
    """The options among `names` that were typed, as `LocalRecordings` takes them."""
    typed = {name: getattr(arguments, name) for name in names}
    options = {name: value for name, value in typed.items() if value is not None}
    for name in {"rename", "channel_types"} & options.keys():
        options[name] = dict(_pairs(flag_of(name), options[name]))
    return options


def _selection(arguments: Arguments) -> Selection:
    specs: list[Any] = list(arguments.dataset or [])
    options = _given(arguments, [*FILE_OPTIONS, *TRIAL_OPTIONS])
    if arguments.events and not arguments.manifest:
        raise ValueError(
            "--manifest and --events go together: --events names the classes in your own files, "
            "but no --manifest was given. `moabb-cfc inspect FILE` suggests a complete command."
        )
    if options and not arguments.manifest:
        raise ValueError(
            f"{flag_of(next(iter(options)))} belongs to --manifest: it applies only to your own "
            "files. For other datasets, put the options in a --contexts file."
        )
    if arguments.manifest:
        events = _events(arguments)
        options["paradigm"] = options.pop("kind", "imagery")
        specs.append({"manifest": arguments.manifest, "events": events or None, **options})
    return Selection(specs or None, arguments.subjects, None, arguments.accept_licence)


def _bands(texts: Sequence[str] | None) -> dict[str, tuple[float, float]] | None:
    bands = {}
    for text in texts or ():
        number = r"\s*(\d+\.?\d*|\.\d+)\s*"
        if not (
            parts := re.fullmatch(rf"(?:(.+)=)?{number}[-\u2013]{number}(?:Hz)?,?", text, re.I)
        ):
            raise ValueError(f"--bands takes NAME=LOW-HIGH in Hz, as in theta=4-8, not {text!r}.")
        if (name := parts[1] or f"{parts[2]}-{parts[3]} Hz") in bands:
            raise ValueError(f"--bands has two bands called {name}. Give each band its own name.")
        bands[name] = float(parts[2]), float(parts[3])
    return bands or None


def _ask(arguments: Arguments) -> None:
    signals = Signals(_bands(arguments.bands), arguments.notch, arguments.channels)
    tasks = tasks_to_ask(_selection(arguments), arguments.paradigm, arguments.contexts, signals)
    folds = Folds(arguments.evaluation, arguments.protocol, arguments.n_splits)
    with asking(tasks, folds, _execution(arguments)) as results:
        if results:
            say("\n" + "\n\n".join(map(result_text, results)))
            tables = {"Answers": "answer.csv", "Findings": "differences.csv"}
            _written(arguments.output, **tables, Values="measures.csv")


def _measures(arguments: Arguments) -> None:
    signals = Signals(_bands(arguments.bands), arguments.notch, arguments.channels)
    data, execution = _selection(arguments), _execution(arguments)
    table = measuring(
        data, arguments.paradigm, arguments.contexts, signals, execution, arguments.per
    )
    if arguments.per == "class":
        say("\n" + measures_summary(table))
    say(f"\nValues: {newest(arguments.output / 'measures.csv')}")


def _run(arguments: Arguments) -> None:
    data, baseline, output = _selection(arguments), arguments.baseline, arguments.output
    pipelines, transfer = arguments.pipelines or [], arguments.transfer
    if not (pipelines or transfer):
        raise ValueError("Name the pipelines with --pipelines. `moabb-cfc list` shows ours.")
    tasks = match_tasks(pipelines, data, arguments.paradigm, arguments.contexts, bool(transfer))
    options = {"notch": arguments.notch, "channels": arguments.channels}
    tasks = [with_options(task, options) for task in tasks]
    if arguments.notch and (plain := [t.paradigm_name for t in tasks if "notch" not in t.options]):
        warnings.warn(
            f"--notch is ignored for {listing(plain)}. It applies only to paradigms with a filter "
            "bank."
        )
    if baseline:
        check_name(
            "baseline",
            baseline,
            {candidate.name for task in tasks for candidate in task.candidates},
        )
    schemes = cv_schemes(
        arguments.evaluation, arguments.protocol, arguments.n_splits, transfer=transfer
    )
    jobs = plan_jobs(tasks, schemes)
    _score(
        jobs, arguments, lambda done: terminal_summary(write_comparisons(done, output, baseline))
    )


def _report(arguments: Arguments) -> None:
    scores = arguments.scores
    output = arguments.output or (scores if scores.is_dir() else scores.parent)
    page = report(scores, output, baseline=arguments.baseline, leaderboard=arguments.leaderboard)
    say(f"Report: {page}")


def _reproduce(arguments: Arguments) -> None:
    check_name("study", arguments.study, STUDIES)
    study, replica, is_part = STUDIES[arguments.study], arguments.replica, bool(arguments.subjects)
    folder = f"{arguments.study}-replica" if replica else arguments.study
    output = arguments.output = arguments.output or Path(folder)
    jobs = study.plan(arguments.subjects, replica)
    _score(jobs, arguments, lambda done: study.report(jobs, done, output, replica, is_part))


def _leaderboard(arguments: Arguments) -> None:
    data = Selection(arguments.datasets, arguments.subjects, None, arguments.accept_licence)
    jobs, output = plan_leaderboard(arguments.pipelines, arguments.table, data), arguments.output
    if arguments.dry_run:
        return say(estimates_text(estimates(jobs, _execution(arguments))))
    codes = list(dict.fromkeys(job.task.dataset.code for job in jobs))
    board = BoardRequest(table=arguments.table, datasets=codes)

    def report(done: Outcome) -> str:
        return leaderboard_text(write_comparisons(done, output), done.details)

    return _score(jobs, arguments, report, board)


def _download(arguments: Arguments) -> None:
    options = {"sessions": arguments.sessions} if arguments.sessions else {}
    whole = make_dataset({"code": arguments.dataset, **options})
    (dataset,) = narrow_subjects([whole], arguments.subjects)
    dataset = accepting(dataset) if arguments.accept_licence else dataset
    for subject in dataset.subject_list:
        fetch(dataset, subject)
    say(f"{dataset.code}: the data of {plural(len(dataset.subject_list), 'subject')} are ready.")


def _inspect(arguments: Arguments) -> None:
    options = _given(arguments, FILE_OPTIONS)
    words = chain(*([flag_of(name), *as_list(getattr(arguments, name))] for name in options))
    flags, events = list(map(str, words)), _events(arguments)
    say(describe(arguments.path, Hints(**options), flags, arguments.output, events))


ACTIONS = {
    action.__name__[1:]: action
    for action in (
        *(_demo, _list, _ask, _measures, _run, _report),
        *(_reproduce, _leaderboard, _download, _inspect),
    )
}

"""The command `moabb-cfc`: arguments in, library calls out."""

import argparse
import functools
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from moabb_cfc.analysis.leaderboard import FILE_NAMES
from moabb_cfc.analysis.report import compare, report, terminal_summary, write_report
from moabb_cfc.datasets.catalogue import OURS, make_dataset, narrow_subjects
from moabb_cfc.datasets.first_use import accepting, fetch
from moabb_cfc.datasets.inspection import describe
from moabb_cfc.evaluation.pipelines import shipped
from moabb_cfc.evaluation.protocols import PROTOCOLS
from moabb_cfc.evaluation.runner import Outcome
from moabb_cfc.files import newest
from moabb_cfc.names import check_name
from moabb_cfc.registration import PARADIGMS
from moabb_cfc.studies import demo
from moabb_cfc.studies.catalogue import STUDIES
from moabb_cfc.studies.leaderboard import Leaderboard, estimates_text
from moabb_cfc.version import __version__
from moabb_cfc.workflow import IncompleteRunError, check_complete, execute, plan

Arguments = argparse.Namespace
_TOPICS = ("pipelines", "paradigms", "datasets", "protocols", "studies", "contexts")


def _say(text: str, file: Any = None) -> None:
    """Print text in which a user's names can neither steer the terminal nor fail to encode."""
    stream = file or sys.stdout
    safe = "".join(c if c == "\n" or c.isprintable() else repr(c)[1:-1] for c in text)
    encoding = stream.encoding or "utf-8"
    print(safe.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _written(output: Path) -> None:
    scores, page = (newest(output / name) for name in ("scores.csv", "report.html"))
    _say(f"\nScores: {scores}\nReport: {page}")


def _finish(text: str, outcome: Outcome, output: Path) -> None:
    if text:
        _say("\n" + text)
        _written(output)
    check_complete(outcome, output)


def _demo(arguments: Arguments) -> None:
    _say(demo.INTRODUCTION)
    _say("\n" + demo.demo(arguments.output))
    _written(arguments.output)


def _list(arguments: Arguments) -> None:
    if arguments.topic == "contexts":
        _say(Path(__file__).with_name("contexts.yml").read_text(encoding="utf-8").rstrip())
        return
    topics = {
        # A shipped YAML file starts with a comment that describes it.
        "pipelines": {n: p.read_text("utf-8").splitlines()[0][2:] for n, p in shipped().items()},
        "paradigms": {name: _first_line(each) for name, each in PARADIGMS.items()},
        "datasets": {name: _first_line(each) for name, each in OURS.items()}
        | {"(MOABB's)": "Any of MOABB's, by code or by class name."},
        "protocols": {name: evaluation for name, (evaluation, _) in PROTOCOLS.items()},
        "studies": {name: study.title for name, study in STUDIES.items()},
    }
    for topic in [arguments.topic] if arguments.topic else topics:
        width = max(map(len, topics[topic]))
        lines = [f"  {name:{width}}  {text}" for name, text in topics[topic].items()]
        _say("\n".join([topic.title(), *lines, ""]))


def _first_line(documented: Any) -> str:
    return (documented.__doc__ or "\n").splitlines()[0].replace("`", "")


def _datasets(arguments: Arguments) -> list[Any] | None:
    specs: list[Any] = list(arguments.dataset or [])
    if bool(arguments.manifest) != bool(arguments.events):
        raise ValueError("--manifest and --events go together. `moabb-cfc inspect FILE` shows how.")
    if arguments.interval and not arguments.manifest:
        raise ValueError(
            "--interval belongs to --manifest. For others, set tmin and tmax in --contexts."
        )
    if arguments.manifest:
        events: dict[str, list[str]] = {}
        for pair in arguments.events:
            label, _, marker = pair.partition("=")
            if not label or not marker:
                raise ValueError(f"--events takes CLASS=MARKER, not {pair!r}.")
            events.setdefault(label, []).append(marker)
        specs.append(
            {
                "manifest": arguments.manifest,
                "events": events,
                "interval": arguments.interval or (0, 2),
            }
        )
    if not specs and not arguments.contexts:
        raise ValueError("Name the data with --dataset, --manifest or --contexts.")
    return specs or None


def _run(arguments: Arguments) -> None:
    jobs = plan(
        arguments.pipelines,
        evaluations=arguments.evaluation,
        paradigms=arguments.paradigm,
        contexts=arguments.contexts,
        include_datasets=_datasets(arguments),
        subjects=arguments.subjects,
        protocol=arguments.protocol,
        n_splits=arguments.n_splits,
        accept=arguments.accept_licence,
    )
    if arguments.baseline:
        check_name(
            "baseline", arguments.baseline, {c.name for j in jobs for c in j.task.candidates}
        )
    output = arguments.output
    outcome = execute(
        jobs,
        output,
        overwrite=arguments.overwrite,
        n_jobs=arguments.jobs,
        scheduler=arguments.scheduler,
    )
    if len(outcome.scores):
        scored = arguments.baseline in set(outcome.scores["pipeline"])
        found = compare(outcome.scores, outcome.details, arguments.baseline if scored else None)
        write_report(found, outcome.details, output)
        _say("\n" + terminal_summary(found))
        _written(output)
    check_complete(outcome, output)


def _report(arguments: Arguments) -> None:
    scores = arguments.scores
    output = arguments.output or (scores if scores.is_dir() else scores.parent)
    page = report(scores, output, baseline=arguments.baseline, leaderboard=arguments.leaderboard)
    _say(f"Report: {page}")


def _reproduce(arguments: Arguments) -> None:
    check_name("study", arguments.study, STUDIES)
    output = arguments.output or Path(arguments.study + "-replica" * arguments.replica)
    text, outcome = STUDIES[arguments.study].run(
        output, arguments.subjects, arguments.replica, arguments.jobs, arguments.scheduler
    )
    _finish(text, outcome, output)


def _leaderboard(arguments: Arguments) -> None:
    board = Leaderboard.planned(
        arguments.pipelines,
        arguments.table,
        arguments.datasets,
        arguments.subjects,
        arguments.accept_licence,
    )
    output = arguments.output
    if arguments.dry_run:
        _say(estimates_text(board.estimates(output, arguments.overwrite, arguments.jobs)))
        return
    _finish(*board.run(output, arguments.overwrite, arguments.jobs, arguments.scheduler), output)


def _download(arguments: Arguments) -> None:
    options = {"sessions": arguments.sessions} if arguments.sessions else {}
    (dataset,) = narrow_subjects(
        [make_dataset({"code": arguments.dataset, **options})], arguments.subjects
    )
    dataset = accepting(dataset) if arguments.accept_licence else dataset
    for subject in dataset.subject_list:
        fetch(dataset, subject)
    _say(f"{dataset.code}: {len(dataset.subject_list)} subject(s) are ready.")


def _inspect(arguments: Arguments) -> None:
    _say(describe(arguments.file))


def _add_execution(command: argparse.ArgumentParser) -> None:
    command.add_argument("--subjects", nargs="+", metavar="N", help="default: all")
    command.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="processes; -1 is one a core"
    )
    command.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_licence(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--accept-licence",
        "--accept-license",
        action="store_true",
        help="accept the licence of any dataset that asks for it",
    )


def _add_pipelines(command: argparse.ArgumentParser, output: str) -> None:
    add = command.add_argument
    add(
        "--pipelines",
        nargs="+",
        required=True,
        metavar="NAME",
        help="our names, YAML files or folders",
    )
    add("--overwrite", action="store_true", help="compute stored scores anew")
    add("--output", type=Path, default=Path(output), metavar="DIR", help=f"default: {output}")
    _add_licence(command)
    _add_execution(command)


def _add_leaderboard(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    _add_pipelines(command, "leaderboard")
    add("--table", choices=FILE_NAMES, default="left-right", help="default: left-right")
    add("--datasets", nargs="+", metavar="CODE", help="default: all of the table's")
    add("--dry-run", action="store_true", help="estimate the download, space, memory and time")


def _add_run(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--dataset", nargs="+", metavar="CODE", help="ours or MOABB's")
    add("--manifest", type=Path, help="your own recordings: a table of files, or a BIDS folder")
    add("--events", nargs="+", metavar="CLASS=MARKER", help="the classes of --manifest")
    add(
        "--interval",
        nargs=2,
        type=float,
        metavar=("START", "END"),
        help="its trials; default: 0 2 s",
    )
    add("--paradigm", nargs="+", metavar="NAME", help="the task; default: the dataset's usual one")
    add(
        "--evaluation",
        nargs="+",
        metavar="NAME",
        help="WithinSession (default), CrossSession, CrossSubject",
    )
    add("--protocol", nargs="+", metavar="NAME", help="default: MOABB's; see `list protocols`")
    add("--n-splits", type=int, metavar="N", help="the number of folds")
    add("--contexts", type=Path, help="paradigm options; see `list contexts`")
    add(
        "--baseline", metavar="NAME", help="the pipeline to compare with; default: plain covariance"
    )
    _add_pipelines(command, "benchmark")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="moabb-cfc", description="Find out whether coupling or connectivity helps on your EEG."
    )
    parser.add_argument("--version", action="version", version=f"moabb-cfc {__version__}")
    parser.add_argument("--debug", action="store_true", help="show tracebacks")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(action: Any, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(action.__name__[1:], help=summary, description=summary)
        added.set_defaults(action=action)
        return added

    add = command(_demo, "compare pipelines on simulated EEG, offline").add_argument
    add("--output", type=Path, default=Path("demo"), metavar="DIR", help="default: demo")
    add = command(_list, "show names to use, or a contexts template").add_argument
    add("topic", nargs="?", choices=_TOPICS)
    _add_run(command(_run, "score pipelines and report; the same command resumes"))
    add = command(_report, "write report.html from any MOABB results table").add_argument
    add("scores", type=Path, help="a CSV file, or a run's folder")
    add("--output", type=Path, metavar="DIR", help="default: beside the table")
    add("--baseline", metavar="NAME", help="the pipeline to compare with")
    add(
        "--leaderboard", nargs="+", default=[], metavar="CSV", help="newer tables in MOABB's format"
    )
    reproduce = command(_reproduce, "run a paper's study, and set our figures beside its own")
    reproduce.add_argument("study", help=", ".join(STUDIES))
    reproduce.add_argument(
        "--replica", action="store_true", help="use small simulated data instead"
    )
    reproduce.add_argument("--output", type=Path, metavar="DIR", help="default: the study's name")
    _add_execution(reproduce)
    _add_leaderboard(command(_leaderboard, "rank pipelines on MOABB's leaderboard; it resumes"))
    download = command(_download, "fetch a dataset, so that a run needs no network")
    _add_licence(download)
    add = download.add_argument
    add("dataset", metavar="CODE")
    add("--subjects", nargs="+", metavar="N", help="default: all")
    add("--sessions", nargs="+", type=int, metavar="N", help="default: all")
    add = command(_inspect, "show a recording's channels, rate and markers").add_argument
    add("file", type=Path)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 if all is done, 1 if part of a run failed, 2 on bad input, 130 on Ctrl-C."""
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            # What libraries plan to change is nothing that a user of the command can act on.
            warnings.simplefilter("ignore", FutureWarning)
            say_once = functools.cache(lambda text: _say(f"Warning: {text}", sys.stderr))
            warnings.showwarning = lambda message, *_: say_once(str(message))
            arguments.action(arguments)
    except KeyboardInterrupt:
        _say("\nStopped. Finished scores are stored, and the same command resumes.", sys.stderr)
        return 130
    except (IncompleteRunError, ValueError, OSError, ImportError, MemoryError) as error:
        if arguments.debug:
            raise
        _say(f"Error: {error}", sys.stderr)
        return 1 if isinstance(error, IncompleteRunError) else 2
    return 0

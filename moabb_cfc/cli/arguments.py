"""The arguments of the command `moabb-cfc`."""

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from moabb_cfc.analysis.leaderboard import FILE_NAMES
from moabb_cfc.direct.measure_table import PER
from moabb_cfc.evaluation.transfer import TRANSFER_SOURCES
from moabb_cfc.studies.catalogue import STUDIES
from moabb_cfc.version import __version__

Parser = argparse.ArgumentParser

_TOPICS = ("pipelines", "paradigms", "datasets", "protocols", "studies", "contexts")
_SPAN = {"nargs": 2, "type": float, "metavar": ("START", "END")}
_NAMES = {"nargs": "+", "metavar": "NAME"}
_SECONDS = {"type": float, "metavar": "SECONDS"}
#: The options of `LocalRecordings`, with their help: how a file is read, and how it gives trials.
FILE_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "sfreq": ("the rate, if the files lack it", {"type": float, "metavar": "HZ"}),
    "channel_names": ("names for the EEG channels, in order", _NAMES),
    "channel_types": ("such as T9=eog", {"nargs": "+", "metavar": "NAME=TYPE"}),
    "rename": ("new names for channels", {"nargs": "+", "metavar": "OLD=NEW"}),
    "marker_column": ("the markers' column, stream or channel", {"metavar": "NAME"}),
    "stream": ("the EEG stream of XDF files", {"metavar": "NAME"}),
    "trigger_mask": (
        "the bits that carry codes",
        {"type": partial(int, base=0), "metavar": "BITS"},
    ),
}
TRIAL_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "labels": ("classes from a column, such as group or session", {"metavar": "COLUMN"}),
    "cues": ("with labels, the markers that start trials", {"nargs": "+", "metavar": "MARKER"}),
    "interval": ("a trial, in seconds after its marker; default: 0 2", _SPAN),
    "tasks": ("only these BIDS tasks", _NAMES),
    "sessions": ("only these sessions", _NAMES),
    "runs": ("only these runs", _NAMES),
    "windows": ("cut labelled blocks into trials", {"action": "store_true", "default": None}),
    "step": ("from one window to the next; default: its length", _SECONDS),
    "block": ("a block, in seconds after its marker; default: its own length", _SPAN),
    "min_gap": ("closer markers of one class are duplicates; default: 0.9 trials", _SECONDS),
    "kind": ("rstate for workload; default: imagery", {"choices": ("imagery", "rstate")}),
    "code": ("the dataset's name in results", {"metavar": "NAME"}),
}


def flag_of(option: str) -> str:
    """--min-gap for min_gap."""
    return "--" + option.replace("_", "-")


def _add_options(group: Any, options: Mapping[str, tuple[str, dict[str, Any]]]) -> None:
    for name, (text, settings) in options.items():
        group.add_argument(flag_of(name), help=text, **settings)


def _add_output(command: Parser, folder: str) -> None:
    text = f"default: {folder}"
    command.add_argument("--output", type=Path, default=Path(folder), metavar="DIR", help=text)


def _add_execution(command: Parser) -> None:
    add = command.add_argument
    add("--subjects", nargs="+", metavar="N", help="such as 1-14 20; default: all")
    add("--jobs", type=int, default=1, metavar="N", help="processes; -1 is one a core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def _add_licence(command: Parser) -> None:
    text = "accept the licence of any dataset that asks for it"
    command.add_argument("--accept-licence", "--accept-license", action="store_true", help=text)


def _add_scoring(command: Parser, output: str) -> None:
    command.add_argument("--overwrite", action="store_true", help="compute stored scores anew")
    _add_output(command, output)
    _add_licence(command)
    _add_execution(command)


def _add_pipelines(command: Parser, required: bool = True) -> None:
    text = "our names, YAML files or folders"
    command.add_argument("--pipelines", required=required, help=text, **_NAMES)


def _add_folds(command: Parser) -> None:
    add = command.add_argument
    add("--evaluation", nargs="+", metavar="NAME", help="WithinSession, CrossSession, CrossSubject")
    add("--protocol", nargs="+", metavar="NAME", help="the folds; see `list protocols`")
    add("--n-splits", type=int, metavar="N", help="the number of folds")


def _add_bands(command: Parser) -> None:
    command.add_argument("--bands", nargs="+", metavar="NAME=LOW-HIGH", help="in Hz; two or more")


def _add_data(command: Parser) -> None:
    add = command.add_argument
    add("--dataset", nargs="+", metavar="CODE", help="ours or MOABB's")
    add("--paradigm", nargs="+", metavar="NAME", help="the task; default: the dataset's usual one")
    add("--contexts", type=Path, help="paradigm options; see `list contexts`")
    add("--channels", nargs="+", metavar="NAME", help="names, or kinds such as ecog; default: all")
    add("--notch", type=float, metavar="HZ", help="remove the mains and its harmonics")
    files = command.add_argument_group("your own recordings")
    files.add_argument("--manifest", type=Path, help="a table of files, or a BIDS folder")
    files.add_argument(
        "--events", nargs="+", metavar="CLASS=MARKER", help="the classes; default: the labels"
    )
    _add_options(files, TRIAL_OPTIONS | FILE_OPTIONS)


def parser(actions: Mapping[str, Callable[[argparse.Namespace], None]]) -> Parser:
    """The parser, which leaves each command's function from `actions` in `action`."""
    purpose = "A MOABB plugin: cross-frequency and connectivity pipelines, and their datasets."
    main = Parser(prog="moabb-cfc", description=purpose)
    main.add_argument("--version", action="version", version=f"moabb-cfc {__version__}")
    main.add_argument("--debug", action="store_true", help="show tracebacks")
    commands = main.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> Parser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(action=actions[name])
        return added

    _add_output(command("demo", "score the papers' pipelines on simulated EEG, offline"), "demo")

    inspect = command("inspect", "show recordings' channels and markers, and a command for them")
    inspect.add_argument("path", type=Path, help="a file, a folder or a BIDS root")
    inspect.add_argument("--output", type=Path, metavar="CSV", help="where to write the manifest")
    inspect.add_argument(
        "--events", nargs="+", metavar="CLASS=MARKER", help="the classes, if they are not clear"
    )
    _add_options(inspect, FILE_OPTIONS)

    ask = command("ask", "do connectivity or coupling differ between classes, and add to power?")
    _add_bands(ask)
    _add_data(ask)
    _add_folds(ask)
    _add_scoring(ask, "answer")

    measures = command("measures", "tabulate coupling and connectivity for each subject and class")
    measures.add_argument("--per", choices=PER, default=PER[0], help="a row; default: class")
    _add_bands(measures)
    _add_data(measures)
    _add_scoring(measures, "measures")

    run = command("run", "score pipelines and report; the same command resumes")
    _add_pipelines(run, required=False)
    text = "also start from other subjects (default) or earlier sessions, and from fewer trials"
    run.add_argument(
        "--transfer", nargs="?", const=TRANSFER_SOURCES[0], choices=TRANSFER_SOURCES, help=text
    )
    run.add_argument("--baseline", metavar="NAME", help="the pipeline to compare with")
    _add_data(run)
    _add_folds(run)
    _add_scoring(run, "benchmark")

    board = command("leaderboard", "rank pipelines on MOABB's leaderboard; it resumes")
    _add_pipelines(board)
    add = board.add_argument
    add("--table", choices=FILE_NAMES, default="left-right", help="default: left-right")
    add("--datasets", nargs="+", metavar="CODE", help="default: all of the table's")
    add("--dry-run", action="store_true", help="estimate the download, space, memory and time")
    _add_scoring(board, "leaderboard")

    add = command("report", "write report.html from any MOABB results table").add_argument
    add("scores", type=Path, help="a CSV file, or a run's folder")
    add("--output", type=Path, metavar="DIR", help="default: beside the table")
    add("--baseline", metavar="NAME", help="the pipeline to compare with")
    add("--leaderboard", nargs="+", default=[], metavar="CSV", help="newer tables, as MOABB's")

    reproduce = command("reproduce", "run a paper's study, and set our figures beside its own")
    add = reproduce.add_argument
    add("study", help=", ".join(STUDIES))
    add("--replica", action="store_true", help="use small simulated data instead")
    add("--output", type=Path, metavar="DIR", help="default: the study's name")
    _add_execution(reproduce)

    download = command("download", "fetch a dataset, so that a run needs no network")
    add = download.add_argument
    add("dataset", metavar="CODE")
    add("--subjects", nargs="+", metavar="N", help="default: all")
    add("--sessions", nargs="+", type=int, metavar="N", help="default: all")
    _add_licence(download)

    listing = command("list", "show names to use, or a contexts template")
    listing.add_argument("topic", nargs="?", choices=_TOPICS)
    return main

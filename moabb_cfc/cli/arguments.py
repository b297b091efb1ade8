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
    "sfreq": ("the sampling rate, if the files do not state it", {"type": float, "metavar": "HZ"}),
    "channel_names": ("names for the EEG channels, in order", _NAMES),
    "channel_types": (
        "the types of channels that are not EEG, such as T9=eog",
        {"nargs": "+", "metavar": "NAME=TYPE"},
    ),
    "rename": ("new names for channels", {"nargs": "+", "metavar": "OLD=NEW"}),
    "marker_column": ("the column, stream or channel that holds the markers", {"metavar": "NAME"}),
    "stream": ("the EEG stream of XDF files", {"metavar": "NAME"}),
    "trigger_mask": (
        "the bits of the trigger channel that hold the event codes",
        {"type": partial(int, base=0), "metavar": "BITS"},
    ),
}
TRIAL_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "labels": (
        "take the classes from this column, such as group or session",
        {"metavar": "COLUMN"},
    ),
    "cues": (
        "the markers that start trials, if the classes come from labels and not from markers",
        {"nargs": "+", "metavar": "MARKER"},
    ),
    "interval": ("the start and end of a trial, in seconds after its marker; default: 0 2", _SPAN),
    "tasks": ("only these BIDS tasks", _NAMES),
    "sessions": ("only these sessions", _NAMES),
    "runs": ("only these runs", _NAMES),
    "windows": (
        "cut each long block of one class into windows, and use these as trials",
        {"action": "store_true", "default": None},
    ),
    "step": (
        "the time between the starts of two windows; default: the length of a window",
        _SECONDS,
    ),
    "block": (
        "the start and end of a block, in seconds after its marker; default: the block's own "
        "length",
        _SPAN,
    ),
    "min_gap": (
        "two markers of one class count as duplicates if they are closer than this; default: 0.9 "
        "times the length of a trial",
        _SECONDS,
    ),
    "kind": (
        "the kind of dataset, in MOABB's terms; use rstate for workload; default: imagery",
        {"choices": ("imagery", "rstate")},
    ),
    "code": ("the dataset's name in results", {"metavar": "NAME"}),
}


def flag_of(option: str) -> str:
    """--min-gap for min_gap."""
    return "--" + option.replace("_", "-")


def _add_options(group: Any, options: Mapping[str, tuple[str, dict[str, Any]]]) -> None:
    for name, (text, settings) in options.items():
        group.add_argument(flag_of(name), help=text, **settings)


def _add_output(command: Parser, folder: str) -> None:
    text = f"the folder for the results; default: {folder}"
    command.add_argument("--output", type=Path, default=Path(folder), metavar="DIR", help=text)


def _add_execution(command: Parser) -> None:
    add = command.add_argument
    add(
        "--subjects",
        nargs="+",
        metavar="N",
        help="the subjects to use, such as 1-14 20; default: all",
    )
    add(
        "--jobs",
        type=int,
        default=1,
        metavar="N",
        help="the number of worker processes; -1 uses all cores",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the Dask cluster whose scheduler has this address",
    )


def _add_licence(command: Parser) -> None:
    text = "accept the licence of any dataset that asks for it"
    command.add_argument("--accept-licence", "--accept-license", action="store_true", help=text)


def _add_scoring(command: Parser, output: str) -> None:
    command.add_argument(
        "--overwrite",
        action="store_true",
        help="compute all results again, instead of reusing stored ones",
    )
    _add_output(command, output)
    _add_licence(command)
    _add_execution(command)


def _add_pipelines(command: Parser, required: bool = True) -> None:
    text = "names of our pipelines, YAML files, or folders of YAML files"
    command.add_argument("--pipelines", required=required, help=text, **_NAMES)


def _add_folds(command: Parser) -> None:
    add = command.add_argument
    add(
        "--evaluation",
        nargs="+",
        metavar="NAME",
        help="one or more of WithinSession, CrossSession and CrossSubject",
    )
    add(
        "--protocol",
        nargs="+",
        metavar="NAME",
        help="how the trials are split into folds; see `moabb-cfc list protocols`",
    )
    add("--n-splits", type=int, metavar="N", help="the number of folds")


def _add_bands(command: Parser) -> None:
    command.add_argument(
        "--bands",
        nargs="+",
        metavar="NAME=LOW-HIGH",
        help="two or more frequency bands in Hz, such as theta=4-8 gamma=30-90",
    )


def _add_data(command: Parser) -> None:
    add = command.add_argument
    add(
        "--dataset",
        nargs="+",
        metavar="CODE",
        help="one of our datasets or of MOABB's; see `moabb-cfc list datasets`",
    )
    add(
        "--paradigm",
        nargs="+",
        metavar="NAME",
        help="the paradigm, which defines the task; default: the dataset's usual paradigm",
    )
    add(
        "--contexts",
        type=Path,
        help="a YAML file of paradigm options; `moabb-cfc list contexts` prints a template",
    )
    add(
        "--channels",
        nargs="+",
        metavar="NAME",
        help="channel names, or channel types such as ecog; default: all",
    )
    add(
        "--notch",
        type=float,
        metavar="HZ",
        help="remove mains (power line) noise at this frequency and at its harmonics",
    )
    files = command.add_argument_group("your own recordings")
    files.add_argument(
        "--manifest", type=Path, help="a table that lists your files, or a BIDS folder"
    )
    files.add_argument(
        "--events",
        nargs="+",
        metavar="CLASS=MARKER",
        help="each class with its marker, such as left=769; default: the classes are the labels",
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

    inspect = command(
        "inspect",
        "show the channels and markers of recordings, and suggest a command to analyse them",
    )
    inspect.add_argument(
        "path", type=Path, help="a file, a folder of files, or the root of a BIDS dataset"
    )
    inspect.add_argument(
        "--output",
        type=Path,
        metavar="CSV",
        help="where to write the manifest, which is the table that lists your files",
    )
    inspect.add_argument(
        "--events",
        nargs="+",
        metavar="CLASS=MARKER",
        help="each class with its marker, if inspect cannot tell the classes itself",
    )
    _add_options(inspect, FILE_OPTIONS)

    ask = command(
        "ask",
        "test whether connectivity or coupling differs between the classes, and whether either "
        "improves on decoding from power alone",
    )
    _add_bands(ask)
    _add_data(ask)
    _add_folds(ask)
    _add_scoring(ask, "answer")

    measures = command("measures", "tabulate coupling and connectivity for each subject and class")
    measures.add_argument(
        "--per",
        choices=PER,
        default=PER[0],
        help="write one row for each class or for each trial; default: class",
    )
    _add_bands(measures)
    _add_data(measures)
    _add_scoring(measures, "measures")

    run = command(
        "run", "score pipelines and write a report; repeat the command to resume a stopped run"
    )
    _add_pipelines(run, required=False)
    text = (
        "also score transfer learning from other subjects (the default) or from earlier sessions, "
        "and score all pipelines with few calibration trials"
    )
    run.add_argument(
        "--transfer", nargs="?", const=TRANSFER_SOURCES[0], choices=TRANSFER_SOURCES, help=text
    )
    run.add_argument(
        "--baseline", metavar="NAME", help="the pipeline that the other pipelines are compared with"
    )
    _add_data(run)
    _add_folds(run)
    _add_scoring(run, "benchmark")

    board = command(
        "leaderboard",
        "rank pipelines on MOABB's leaderboard; repeat the command to resume a stopped run",
    )
    _add_pipelines(board)
    add = board.add_argument
    add(
        "--table",
        choices=FILE_NAMES,
        default="left-right",
        help="the table of the leaderboard; default: left-right",
    )
    add(
        "--datasets",
        nargs="+",
        metavar="CODE",
        help="the datasets to score; default: all datasets of the table",
    )
    add(
        "--dry-run",
        action="store_true",
        help="only estimate the download size, disk space, memory and time",
    )
    _add_scoring(board, "leaderboard")

    add = command("report", "write report.html from any MOABB results table").add_argument
    add("scores", type=Path, help="a CSV file of scores, or the output folder of a run")
    add(
        "--output",
        type=Path,
        metavar="DIR",
        help="the folder for the report; default: the folder of the scores",
    )
    add(
        "--baseline", metavar="NAME", help="the pipeline that the other pipelines are compared with"
    )
    add(
        "--leaderboard",
        nargs="+",
        default=[],
        metavar="CSV",
        help="newer leaderboard tables in MOABB's format, to compare the scores with",
    )

    reproduce = command(
        "reproduce", "repeat a paper's study, and show our results beside the published ones"
    )
    add = reproduce.add_argument
    add("study", help=", ".join(STUDIES))
    add(
        "--replica",
        action="store_true",
        help="use a small simulated dataset instead of the real data",
    )
    add(
        "--output",
        type=Path,
        metavar="DIR",
        help="the folder for the results; default: the study's name",
    )
    _add_execution(reproduce)

    download = command("download", "fetch a dataset, so that a run needs no network")
    add = download.add_argument
    add("dataset", metavar="CODE")
    add("--subjects", nargs="+", metavar="N", help="default: all")
    add("--sessions", nargs="+", type=int, metavar="N", help="default: all")
    _add_licence(download)

    listing = command(
        "list", "list the valid names of pipelines, datasets and more, or print a contexts template"
    )
    listing.add_argument("topic", nargs="?", choices=_TOPICS)
    return main

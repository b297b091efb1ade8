"""A first look at a recording."""

import csv
import io
import textwrap
from collections import Counter
from pathlib import Path

from moabb_cfc.datasets.markers import canonical
from moabb_cfc.datasets.recorders import Recording
from moabb_cfc.shell import command_line


def describe(path: Path) -> str:
    """The file's rate, channels and markers, with a manifest and a command to start from."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}.")
    recording = Recording(path)
    lines = [f"{path}: {recording.sfreq:g} Hz, {recording.raw.n_times / recording.sfreq:.1f} s", ""]
    for kind, count in Counter(recording.types).items():
        names = [n for n, own in zip(recording.names, recording.types, strict=True) if own == kind]
        lines += textwrap.wrap(
            f"{count} {kind} channel(s): {', '.join(names)}", 96, subsequent_indent="  "
        )
    markers = Counter(name for _, name in recording.markers).most_common()
    lines += ["", "Markers (count, name):" if markers else "The file has no markers."]
    for name, count in markers:
        lines.append(f"{count:7d}  {name}" + f"  (= {canonical(name)})" * (canonical(name) != name))
    manifest = io.StringIO()
    rows = [("subject", "session", "run", "file"), (1, 1, 1, path.absolute())]
    csv.writer(manifest, lineterminator="\n").writerows(rows)
    first, second, *_ = [*(name for name, _ in markers), "MARKER", "MARKER"]
    events = command_line([f"left_hand={first}", f"right_hand={second}"])
    return "\n".join(
        [
            *lines,
            "",
            "Save this as manifest.csv, and add a line for each other file:",
            "",
            manifest.getvalue(),
            "Then, with your own classes and markers:",
            "",
            f"moabb-cfc run --manifest manifest.csv --events {events} --interval 0 2 "
            "--pipelines TS-LR MultiView --output results",
        ]
    )

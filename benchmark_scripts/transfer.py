"""Score MultiKernel on real EEG with and without help, by the number of calibration trials.

DATA is a folder of real recordings, laid out as docs/architecture.md describes. A stopped run
resumes.
"""

import argparse
from pathlib import Path

import pandas as pd
from accuracy import link_data, print_markdown, tasks

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.reporting.transfer_section import transfer_curves

ROWS = (("PhysioNet", "subjects"), ("Peterson", "subjects"), ("2b", "subjects"), ("2b", "sessions"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--output", type=Path, default=Path("benchmark/transfer"))
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    data, output = arguments.data.absolute(), arguments.output.absolute()
    link_data(data / "mne_data", output / "mne_data")
    options, rows = tasks(data, output), {}
    for name, sources in ROWS:
        where = {"output": output / f"{name}-{sources}", "n_jobs": arguments.jobs, "plot": True}
        scores = cfc.benchmark(transfer=sources, **where | options[name])
        ((_, curve),) = transfer_curves(compare(scores, {}, None))
        columns = [*map(str, curve.iloc[:-1, 0]), "All"]
        cells = "{Alone:.1f} to {With help:.1f} ({95 % low:+.1f}, {95 % high:+.1f})"
        texts = (cells.format_map(point) for point in curve.to_dict("records"))
        rows[f"{name}, other {sources}"] = dict(zip(columns, texts, strict=True))
    table = pd.DataFrame(rows).T.fillna("")
    print_markdown(table[sorted(table, key=lambda column: (column == "All", column))], "Data")


if __name__ == "__main__":
    main()

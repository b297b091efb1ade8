"""Whatever the layout, a trial is the one that was planted; whatever the damage, we name it."""

import re
import subprocess
import sys
import traceback
from pathlib import Path

import layouts
import mne
import numpy as np
import pytest
from layouts import IN_ROWS, WRITERS, Planted
from samples import heard, listed

import moabb_cfc as cfc
from moabb_cfc.recordings.drop_logs import drop_log_of
from moabb_cfc.recordings.recording import Recording

PARSED = ["table", "marker_rows", "openbci", "epoched_table", "edf", "xdf", "bids", "epoched_bids"]
PARSED += ["bci2000"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("write", WRITERS)
def test_each_trial_is_the_planted_one_or_is_counted_as_dropped(tmp_path, write, seed):
    planted = Planted.drawn(np.random.default_rng([seed, *write.__name__.encode()]))
    name, options = write(planted, tmp_path)
    source = tmp_path / name if name == "bids" else listed(tmp_path / name)
    dataset = cfc.LocalRecordings(source, {"1": 1, "2": 2}, (1, 2), **options)
    ((raw,),) = (runs.values() for runs in heard(dataset.get_data)[0][1].values())
    assert raw.info["sfreq"] == planted.sfreq
    trials = mne.Epochs(raw, None, ["1", "2"], 0, 1, None, "eeg", preload=True, verbose="error")
    names = {code: int(text) for text, code in trials.event_id.items()}
    starts = planted.cues + planted.sfreq
    expected = np.array([planted.data[:, at : at + planted.sfreq + 1] for at in starts])
    found = []
    for samples, code in zip(trials.get_data(units="uV"), trials.events[:, 2], strict=True):
        (index,) = np.flatnonzero(np.abs(expected - samples).max(axis=(1, 2)) < 0.05)
        assert names[code] == planted.codes[index]
        found.append(index)
    assert len(set(found)) == len(found)
    log = drop_log_of(raw)
    n_written = np.isin(planted.cues, planted.kept).sum() if write in IN_ROWS else len(planted.cues)
    assert sum(log["offered"].values()) + sum(log["dropped"].values()) == n_written
    # A reader that dropped everything would pass all that. A bad cell may cost one more.
    spans = planted.cues[:, None] + np.arange(-2, 2 * planted.sfreq + 3)
    assert len(found) >= np.isin(spans, planted.kept).all(axis=1).sum() - (write is layouts.table)


def damaged(content, rng):
    """Cut off, or with some bytes, cells or lines changed. Headers get most of it."""
    for _ in range(rng.integers(1, 4)):
        at = int(rng.integers(min(len(content), rng.choice([300, 2000, 10**9])) + 1))
        junk = [b"", b'"', b"\n", b",", b"\t", b";;", b"\0", b"\xff", b"-1", b"1e999", b"nan"]
        junk += [b"9" * 400, b"," * 2000, content[:300], rng.bytes(8), b"0", b" "]
        piece = junk[rng.integers(len(junk))]
        start = content.rfind(b"\n", 0, at) + 1
        content = [
            content[:at],
            content[:at] + piece + content[at:],
            content[:at] + piece + content[at + len(piece) :],
            content[:start] + content[content.find(b"\n", at) + 1 :],
            re.sub(
                rb"[\d.]+", piece[:9].replace(b"\\", b""), content, count=rng.choice([0, 5, 99])
            ),
        ][rng.integers(5)]
    return content


def fuzz(folder, seeds):
    """Run in a process whose time and memory are capped. Prints what is not our own error."""
    import resource

    import psutil

    room = psutil.Process().memory_info().vms + 2**30
    resource.setrlimit(resource.RLIMIT_AS, (room, room))
    resource.setrlimit(resource.RLIMIT_CPU, (60 + 2 * len(seeds),) * 2)
    for index, layout in enumerate(PARSED):
        (here := Path(folder, layout)).mkdir()
        name, _ = getattr(layouts, layout)(Planted.drawn(np.random.default_rng(index), 8), here)
        root = here / name if name == "bids" else None
        path = next(root.rglob("*_eeg.*")) if root else here / name
        target = next(root.rglob("*.tsv")) if root else path
        content = target.read_bytes()
        for seed in seeds:
            target.write_bytes(damaged(content, np.random.default_rng([seed, index])))
            try:
                Recording(path, None, root).read()
            except (ValueError, MemoryError) as error:
                frames = traceback.extract_tb(error.__cause__.__traceback__)
                ours = [frame for frame in frames if "moabb_cfc" in Path(frame.filename).parts]
                is_raised = ours[-1].line.startswith("raise ")
                is_a_librarys = re.search(r"mne\.io\.read_raw|pyxdf\.load", ours[-1].line)
                if not (str(error).startswith(str(path)) and (is_raised or is_a_librarys)):
                    print("Fault:", layout, seed, ours[-1], error)


@pytest.mark.skipif(sys.platform != "linux", reason="The caps are Linux's.")
def test_a_damaged_file_is_read_or_refused_in_our_own_words(tmp_path):
    here = Path(__file__).parent
    code = "import sys; sys.path += sys.argv[2:]; import test_properties as t"
    command = [sys.executable, "-c", f"{code}; t.fuzz(sys.argv[1], range(25))"]
    done = subprocess.run([*command, tmp_path, here, here.parent], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Fault:" not in done.stdout

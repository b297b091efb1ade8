"""BIDS tables, as the specification allows them and as labs write them."""

import shlex

import mne
import mne_bids
import numpy as np
import pytest
from samples import heard, noise_recording

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.recordings.layouts.bids import read_bids
from moabb_cfc.recordings.layouts.bids_sidecars import table_markers
from moabb_cfc.storage.tables import read_table


def write(root, files):
    """A text for each table. Recordings may stay empty, as only their names are read."""
    for name, text in ({"dataset_description.json": '{"Name": "a"}'} | files).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, encoding="utf-8")
    return root


def sessions(subjects, labels):
    return {
        f"sub-{subject}/ses-{label}/eeg/sub-{subject}_ses-{label}_task-a_eeg.edf": ""
        for subject in subjects
        for label in labels
    }


def order_of(entries, subject):
    own = sorted((e for e in entries if e.subject == subject), key=lambda entry: entry.session)
    return [entry.cells["session"] for entry in own]


@pytest.mark.parametrize("seed", range(10))
def test_quotation_marks_in_any_cells_cost_no_event_as_in_mne_bids(tmp_path, seed):
    words = np.random.default_rng(seed).choice(['"Come', 'here."', '5"', '"', "a", "b"], (20, 2))
    rows = "".join(f"{k}\t0\t{a}\t{'xy'[k % 2]}\t{b}\n" for k, (a, b) in enumerate(words))
    name = "sub-1/eeg/sub-1_task-a_events.tsv"
    write(tmp_path, {name: "onset\tduration\tword\ttrial_type\tnext\n" + rows})
    expected = mne_bids.events_file_to_annotation_kwargs(tmp_path / name)
    markers, spare = table_markers(tmp_path / name.replace("events.tsv", "eeg.edf"), tmp_path, 1)
    assert [marker.sample for marker in markers] == list(expected["onset"]) == list(range(20))
    assert [marker.name for marker in markers] == list(expected["description"])
    assert [marker.name for marker in spare if marker.source == "word"] == list(words[:, 0])


@pytest.mark.parametrize(
    ("text", "notes"),
    [
        ('id\tnote\n1\t"a\tb"\n2\t"say ""hi"""', ["a\tb", 'say "hi"']),
        ('id,note,x\n1,"two\nlines, here",0\n2,b,0', ["two\nlines, here", "b"]),
        ('id,note,x\n1,"noisy,0\n2,5",0', ['"noisy', '5"']),
    ],
)
def test_quotes_protect_a_tab_or_a_line_break_but_swallow_no_row(tmp_path, text, notes):
    write(tmp_path, {"a.tsv": text})
    assert [row.cells["note"] for row in read_table(tmp_path / "a.tsv", "", ["id"], 1)] == notes


def test_events_that_a_spreadsheet_saved_have_the_same_times(tmp_path):
    text = "My events\nOnset;Duration;Trial Type\n987,5;N/A;a\n1.012,25;2;b\nn/a;0;a\n"
    write(tmp_path, {"sub-1_task-a_events.tsv": text})
    (markers, _), said = heard(table_markers, tmp_path / "sub-1_task-a_eeg.edf", tmp_path, 100)
    assert [marker[:3] for marker in markers] == [(98750, "a", 0), (101225, "b", 200)]
    assert "no onset" in said


@pytest.mark.parametrize("name", ["sub-{}", "sub-0{}", "SUB_{}", "{}", "{}.0"])
def test_a_participant_is_found_under_another_spelling_or_is_named(tmp_path, name):
    rows = [f"{name.format(number)}\tg{number}\n" for number in (1, 2)]
    files = sessions(["001", "002", "003"], [1])
    write(tmp_path, files | {"participants.tsv": "Participant ID\tgroup\n" + "".join(rows)})
    entries, said = heard(read_bids, tmp_path)
    assert [entry.cells.get("group") for entry in entries] == ["g1", "g2", None]
    assert "participants.tsv has no row for sub-003" in said


@pytest.mark.parametrize("column", ["session", "session_id", "visit"])
def test_a_row_for_each_session_labels_that_session_or_none(tmp_path, column):
    rows = "sub-1\tses-1\tdrug\t30\nsub-1\t2\tplacebo\t30\n"
    table = f"participant_id\t{column}\ttreatment\tage\n{rows}"
    write(tmp_path, sessions([1], ["01", "02"]) | {"participants.tsv": table})
    entries, said = heard(read_bids, tmp_path)
    labels = ["n/a", "n/a"] if column == "visit" else ["drug", "placebo"]
    assert [(e.cells["treatment"], e.cells["age"]) for e in entries] == [(k, "30") for k in labels]
    assert ("treatment of sub-1" in said) == (column == "visit")


@pytest.mark.parametrize("labels", [("pre", "post"), ("1", "2"), ("day1", "day2")])
@pytest.mark.parametrize("table", ["sessions", "scans"])
def test_each_subjects_sessions_are_in_the_order_of_their_acq_time(tmp_path, table, labels):
    files, orders = sessions([1, 2], labels), {1: labels, 2: labels[::-1]}
    for subject, order in orders.items():
        rows = [f"ses-{label}\t2024-0{k}-08T10:00:00\n" for k, label in enumerate(order, 1)]
        if table == "sessions":
            text = "session_id\tacq_time\n" + "".join(rows)
            files[f"sub-{subject}/sub-{subject}_sessions.tsv"] = text
        for label, row in zip(order, rows, strict=True) if table == "scans" else ():
            stem = f"sub-{subject}_ses-{label}"
            text = f"filename\tacq_time\neeg/{stem}_task-a_eeg.edf\t{row.split()[1]}Z\n"
            files[f"sub-{subject}/ses-{label}/{stem}_scans.tsv"] = text
    entries, said = heard(read_bids, write(tmp_path, files))
    assert {subject: tuple(order_of(entries, subject)) for subject in orders} == orders
    assert said == ""


def test_without_times_the_order_is_asked_for_and_the_option_gives_it(tmp_path):
    write(tmp_path, sessions([1], ["pre", "post"]))
    assert "order post, pre" in heard(read_bids, tmp_path)[1]
    dataset = cfc.LocalRecordings(tmp_path, ["a", "b"], sessions=["pre", "post"])
    assert heard(dataset.session_names, 1) == (["0pre", "1post"], "")


def test_runs_follow_their_times_and_a_split_recording_counts_once(tmp_path):
    names = ["task-b_eeg.edf", "task-a_split-01_eeg.fif", "task-a_split-02_eeg.fif"]
    rows = [f"eeg/sub-1_{name}\t2024-01-08T1{k}:00:00\n" for k, name in enumerate(names)]
    files = {f"sub-1/eeg/sub-1_{name}": "" for name in names}
    write(tmp_path, files | {"sub-1/sub-1_scans.tsv": "filename\tacq_time\n" + "".join(rows)})
    assert [(e.run, e.cells["task"]) for e in read_bids(tmp_path)] == [("0", "b"), ("1", "a")]


def test_two_subjects_are_not_merged_because_of_a_zero(tmp_path):
    with pytest.raises(ValueError, match="differ only in zeros"):
        read_bids(write(tmp_path, sessions(["1", "01"], [1])))


def test_the_suggested_command_leaves_out_a_subject_who_cannot_be_read(tmp_path, capsys):
    root = write(tmp_path / "bids", sessions([1, 2], [1]))
    file = next(root.rglob("sub-1*.edf"))
    mne.export.export_raw(file, noise_recording(8), overwrite=True, verbose="error")
    assert main(["inspect", str(root)]) == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert main([*command[1:-1], str(tmp_path / "answer")]) == 0


def test_a_session_without_a_row_or_a_usable_time_is_named(tmp_path):
    people = "participant_id\tsession\tdrug\nsub-1\t1\ta\nsub-1\t2\tb\nsub-2\t1\tb\n"
    times = "session_id\tacq_time\nses-1\t20.03.2024 10:00\nses-2\t08.01.2024 10:00\n"
    tables = {"participants.tsv": people, "sub-1/sub-1_sessions.tsv": times}
    entries, said = heard(read_bids, write(tmp_path, sessions([1, 2], [1, 2]) | tables))
    assert [entry.cells.get("drug") for entry in entries] == ["a", "b", "b", None]
    assert "no row for sub-2 ses-2" in said and "correct acq_time" in said


def test_inspect_takes_the_task_that_has_the_users_events(tmp_path, capsys):
    root = write(tmp_path / "bids", {"sub-1/eeg/readme": ""})
    for task, raw in {"a": noise_recording(8), "b": noise_recording(20, classes="xy")}.items():
        mne.export.export_raw(root / f"sub-1/eeg/sub-1_task-{task}_eeg.edf", raw, verbose="error")
    assert main(["inspect", str(root), "--events", "l=left_hand", "r=right_hand"]) == 0
    assert "--tasks a" in capsys.readouterr().out.splitlines()[-1]

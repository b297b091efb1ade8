"""`inspect` suggests the true classes in a command that runs, or it asks. It never misleads."""

import shlex
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from generated_studies import write_study
from samples import noise_recording

from moabb_cfc.cli import main
from moabb_cfc.recordings.layouts.manifest import read_manifest
from moabb_cfc.recordings.markers import canonical


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def inspected(capsys, *words):
    """What it prints, and the arguments of its command if it has one."""
    assert main(["inspect", *words]) == 0
    printed = capsys.readouterr().out
    commands = [line for line in printed.splitlines() if line.startswith("moabb-cfc")]
    assert commands[1:] == []
    return printed, shlex.split(commands[0])[1:] if commands else None


def save(name, raw):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    raw.save(name, verbose="error")


def marked(names, onsets):
    raw = noise_recording(int(max(onsets)) // 4 + 2)
    return raw.set_annotations(mne.Annotations(onsets, 0, names))


def check_study(seed, capsys):
    """Whether inspect made a suggestion by itself."""
    study = write_study(Path("lab"), np.random.default_rng(seed))
    printed, command = inspected(capsys, "lab")
    if not (is_suggested := command is not None):
        question = printed.splitlines()[-1]
        assert "--events" in question and all(repr(name) in question for name in study.classes)
        answer = [f"c{number}={name}" for number, name in enumerate(study.classes)]
        printed, command = inspected(capsys, "lab", "--events", *answer)
    people = {entry.path.resolve(): entry.subject for entry in read_manifest(Path(command[2]))}
    pairs = {(person, people[file.resolve()]) for file, person in study.people.items()}
    assert len(pairs) == len(set(people.values())) == len(set(study.people.values()))
    assert command[0] == "ask" and main(command) == 0
    trials = pd.read_csv("answer/trials.csv", dtype=str, keep_default_na=False)
    used = trials[trials["reason"] == ""]
    markers = dict(word.split("=", 1) for word in command if "=" in word)
    assert sorted(map(canonical, markers.values())) == sorted(study.classes)
    for label, marker in markers.items():
        assert (trials["label"] == label).sum() == study.n_cues[canonical(marker)]
        assert (used["label"] == label).sum() >= study.n_trials[canonical(marker)]
    return is_suggested


@pytest.mark.parametrize("seed", range(8))
def test_a_generated_study_gets_its_true_classes_or_a_question_that_lists_them(seed, capsys):
    check_study(seed, capsys)


def test_plain_studies_get_a_suggestion_and_not_only_a_question(capsys):
    n_suggested = 0
    for seed in range(100, 120):
        write_study(Path(f"lab{seed}"), np.random.default_rng(seed), formats=["fif"])
        n_suggested += inspected(capsys, f"lab{seed}")[1] is not None
    assert n_suggested >= 12


def test_stimuli_are_told_from_the_screens_of_runs_that_were_stopped(capsys, rng):
    stopped, short = {"71": 3, "72": 1, "90": 1}, {"71": 5, "72": 3, "1": 4, "2": 3}
    for number, counts in enumerate(
        [stopped, stopped, short, {"71": 6, "72": 6, "1": 48, "2": 11}]
    ):
        codes = rng.permutation(np.repeat(list(counts), list(counts.values())))
        save(f"lab/s{number}/a_raw.fif", marked(codes, 2 + 2 * np.arange(len(codes))))
    assert inspected(capsys, "lab")[1][3:6] == ["--events", "class_1=1", "class_2=2"]


@pytest.mark.parametrize(
    ("cues", "followers"),
    [
        (["1", "2"], ["11", "12"]),
        (["1"], ["9"]),
        (["left", "right", "baseline"], []),
        (["go"], ["rest"]),
    ],
    ids=["responses", "one class", "housekeeping by its name only", "a cue and a delay"],
)
def test_markers_that_have_two_readings_get_a_question(capsys, rng, cues, followers):
    names, onsets = list(rng.permutation(cues * 12)), list(4.0 + 4 * np.arange(12 * len(cues)))
    if followers:
        names += list(rng.choice(followers, len(onsets)))
        onsets += [onset + 0.6 for onset in onsets]
    save("a_raw.fif", marked(names, onsets))
    printed, command = inspected(capsys, "a_raw.fif")
    assert command is None and all(repr(name) in printed for name in cues + followers)


@pytest.mark.parametrize("odd", ["\u3000", "\u200c", "\u202e", "\t", "\n", '"$(x)', "\\t", "\xa0"])
def test_a_marker_with_any_character_can_be_pasted(capsys, odd):
    save("a_raw.fif", noise_recording(9, classes=[f"左{odd}手", f"右{odd}手"]))
    printed, command = inspected(capsys, "a_raw.fif")
    assert "\u202e" not in printed and "\t" not in printed
    assert main(["run", *command[1:], "--pipelines", "TS-LR", "--n-splits", "2"]) == 0
    assert pd.read_csv("answer/scores.csv")["samples"].tolist() == [8]


@pytest.mark.parametrize(
    "names",
    [
        ["=1+1", "+drug", "# 1", "@x", "'=a"],
        ["7", "007", "7.0"],
        ["nan", "N A", "#REF!"],
        ["pre", "pre.", " x", "a\xa0b", "e\u0301", 'a,"b'],
    ],
)
def test_the_manifest_keeps_names_as_text_and_reads_back_the_same(capsys, names):
    for name in names:
        save(f"{name}/a_raw.fif", noise_recording(4))
    inspected(capsys, ".")
    cells = pd.read_csv("manifest.csv", dtype=str, keep_default_na=False).to_numpy().ravel()
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)
    entries = read_manifest(Path("manifest.csv"))
    assert sorted(entry.path.parent.name for entry in entries) == sorted(names)
    assert len({entry.subject for entry in entries}) == len(names)
    if names[0] == "=1+1":
        assert {entry.subject for entry in entries} == set(names)


@pytest.mark.parametrize(
    ("names", "subjects"),
    [
        ("a/Subjcet2 a/Subject1 b/Subject1 b/Subject2", "2 1 1 2"),
        ("a/Subject1 a/Xy2 b/Subject1 b/Subject2", "1 a/Xy2 1 2"),
        ("C01_run1 C01_run2 P01_run1 P01_run2", "C01 C01 1 1"),
        ("P01 S01", "p1 s1"),
        ("P300_s1 P300_s2", "1 2"),
        ("control1 patient1", "control1 patient1"),
    ],
)
def test_different_people_never_share_a_subject(capsys, names, subjects):
    for name in names.split():
        save(f"lab/{name}_raw.fif", noise_recording(6))
    printed, _ = inspected(capsys, "lab")
    assert pd.read_csv("manifest.csv", dtype=str)["subject"].tolist() == subjects.split()
    assert ("no subject number" in printed) == ("Xy2" in names or "C01" in names)


def test_one_block_for_each_class_is_described_and_not_tested(capsys):
    raw = noise_recording(12).set_annotations(mne.Annotations([1, 26], 24, ["open", "closed"]))
    save("a_raw.fif", raw)
    command = inspected(capsys, "a_raw.fif")[1]
    assert command[0] == "measures" and "--windows" in command and main(command) == 0


def test_runs_without_a_shared_channel_get_advice_that_works(capsys):
    save("lab/s1_run1_raw.fif", noise_recording(8))
    save("lab/s1_run2_raw.fif", noise_recording(8, 1, names=["A", "B", "C", "D"]))
    printed, command = inspected(capsys, "lab")
    assert command is None and "--channel-names" in printed
    assert main(inspected(capsys, "lab", "--channel-names", "C3", "C4", "Cz", "Fz")[1]) == 0


def test_runs_at_two_rates_get_advice_that_works(capsys):
    save("lab/s1_run1_raw.fif", noise_recording(8))
    save("lab/s1_run2_raw.fif", noise_recording(8, 1).resample(200))
    printed, command = inspected(capsys, "lab")
    assert command is None and "session of its own" in printed
    pd.read_csv("manifest.csv").assign(session=[1, 2]).to_csv("manifest.csv", index=False)
    assert main(inspected(capsys, "manifest.csv")[1]) == 0


def test_groups_without_markers_get_advice_that_works_despite_a_dead_file(capsys):
    for number in range(5):
        raw = noise_recording(3, number).set_annotations(None)
        save(f"lab/s{number}_raw.fif", raw.apply_function(lambda x: 0 * x) if number == 4 else raw)
    printed, command = inspected(capsys, "lab")
    assert command is None and "label to manifest.csv" in printed and "Left out: lab/s4" in printed
    pd.read_csv("manifest.csv").assign(label=list("aabb")).to_csv("manifest.csv", index=False)
    command = inspected(capsys, "manifest.csv")[1]
    assert command[3:5] == ["--labels", "label"] and main(command) == 0


def test_two_sources_that_could_both_be_the_classes_get_a_question(capsys, rng):
    table = pd.DataFrame(rng.normal(0, 20, (128 * 50, 2)), columns=["C3", "C4"])
    for name in ("target", "predicted_class"):
        table.loc[128 + 384 * np.arange(16), name] = rng.permutation(["left", "right"] * 8)
    table.assign(time=table.index / 128).to_csv("a.csv", index=False)
    printed, command = inspected(capsys, "a.csv")
    assert command is None and "predicted_class, target?" in printed
    assert "right_hand=right" in inspected(capsys, "a.csv", "--marker-column", "target")[1]


@pytest.mark.parametrize("others", [["Anfang", "Ende"], ["hands", "feet"] * 5])
def test_a_start_and_an_end_or_two_different_tasks_get_a_question(capsys, others):
    if len(others) > 2:
        save("lab/s3_raw.fif", noise_recording(12))
    for number in (1, 2):
        save(f"lab/s{number}_raw.fif", marked(others, np.linspace(4, 40, len(others))))
    assert inspected(capsys, "lab")[1] is None


@pytest.mark.parametrize(
    ("names", "doubt"),
    [("patients/s1 controls/s1", "Are those the same people?"), ("A01T A01E", "only a guess")],
)
def test_names_that_do_not_say_who_is_who_are_pointed_out(capsys, names, doubt):
    for name in names.split():
        save(f"lab/{name}_raw.fif", noise_recording(6))
    assert doubt in inspected(capsys, "lab")[0]

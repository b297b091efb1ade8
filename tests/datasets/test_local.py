import shutil
import tracemalloc

import mne
import mne_bids
import numpy as np
import pandas as pd
import pybv
import pytest
from moabb.paradigms import LeftRightImagery
from replicas import edf_bytes, write_bdf, write_fif
from samples import stock_benchmark

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.datasets.simulator import Head
from moabb_cfc.evaluation.pipelines import shipped
from moabb_cfc.recordings.montage import BIOSEMI_ABC
from moabb_cfc.registration import PARADIGMS

SIDES = {"left_hand": "left_hand", "right_hand": "right_hand"}
CLEAN = "subject,session,run,file\n1,1,1,é 0.fif\n1,1,2,é 1.fif\n2,1,1,é 2.fif\n"


def only_run(file, events, **options):
    manifest = file.parent / "manifest.csv"
    manifest.write_text(f"subject,file\n1,{file.name}\n")
    return cfc.LocalRecordings(manifest, events, **options)._get_single_subject_data(1)["0"]["0"]


def marks(raw):
    samples = np.round(raw.annotations.onset * raw.info["sfreq"]).astype(int)
    return list(zip(samples.tolist(), raw.annotations.description, strict=True))


@pytest.fixture
def manifest(tmp_path):
    for run in range(3):
        write_fif(tmp_path / f"é {run}.fif", cfc.SimulatedEEG("power", n_trials=30), run=str(run))
    (tmp_path / "manifest.csv").write_text(CLEAN, encoding="utf-8")
    return tmp_path / "manifest.csv"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("sep=;\n" + CLEAN.replace(",", ";"), "utf-8"),
        ("My study,,,\n\n" + CLEAN.replace("\n", "\n,,,\n"), "utf-8"),
        (
            CLEAN.replace("subject,session", " Subject , SESSION").replace("\n1,", "\n01.0,"),
            "utf-8",
        ),
        (CLEAN.replace("é", ".\\e\u0301"), "utf-8"),
        (CLEAN, "cp1252"),
        (CLEAN, "mac_roman"),
        (CLEAN.replace("file\n", "file,Bemerkung\n").replace("fif\n", "fif,müde\n"), "cp1252"),
    ],
)
def test_a_manifest_as_spreadsheets_save_it_gives_the_clean_ones_trials(manifest, text, encoding):
    expected = cfc.FixedRateLeftRightImagery().get_data(cfc.LocalRecordings(manifest, SIDES))
    manifest.write_bytes(text.encode(encoding))
    found = cfc.FixedRateLeftRightImagery().get_data(cfc.LocalRecordings(manifest, SIDES))
    assert (found[0] == expected[0]).all()
    pd.testing.assert_frame_equal(found[2], expected[2])


@pytest.mark.parametrize(
    ("content", "events", "message"),
    [
        (CLEAN + "3,1,1,gone.fif", SIDES, "line 5: there is no file 'gone.fif'.*holds:.*é 0.fif"),
        (
            CLEAN + "2,1,1,é 0.fif",
            SIDES,
            "line 5: subject 2, session 1, run 1 is repeated from line 4",
        ),
        (CLEAN + "3,1,1,é 0.fif", SIDES, "line 5: the file é 0.fif is repeated from line 2"),
        (
            CLEAN,
            SIDES | {"feet": 771},
            r"line 2: é 0.fif has no marker 771 \(feet\).*'left_hand' \(5\)",
        ),
        (CLEAN.replace("\n2,", "\n,"), SIDES, "line 4: the subject is empty"),
        (CLEAN.replace("session", "Session number"), SIDES, "must be called 'session'"),
        (CLEAN.replace("é", "è").encode("cp1252"), SIDES, "line 2.*Save the manifest as UTF-8"),
        (CLEAN.replace("\n2,", "\n#REF!,"), SIDES, "line 4: the subject is '#REF!'"),
        (
            CLEAN.replace("\n2,", "\n1.,"),
            SIDES,
            "line 4: the subject '1.' is nearly that of line 2",
        ),
        (b"PK\x03\x04", SIDES, "workbook"),
        (b" " * 11 * 2**20, SIDES, "limit of 10 MB"),
    ],
    ids=range(11),
)
def test_a_faulty_manifest_names_the_line_and_the_cause(manifest, content, events, message):
    manifest.write_bytes(content if isinstance(content, bytes) else content.encode())
    dataset = cfc.LocalRecordings(manifest, events)  # Reads nothing yet.
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        dataset.get_data()


@pytest.mark.parametrize("name", PARADIGMS)
def test_every_paradigm_takes_local_recordings(manifest, name):
    options = {"channels": "all"} if name == "SedationImagery" else {}
    X, labels, metadata = PARADIGMS[name](**options).get_data(cfc.LocalRecordings(manifest, SIDES))
    assert X.shape[1] == 8
    assert len(set(labels)) == 2
    assert 1 < X.std() < 30
    assert set(metadata["subject"]) == {1, 2}


def test_a_bids_folder_gives_the_same_trials(manifest, tmp_path):
    raw = mne.io.read_raw(tmp_path / "é 2.fif", preload=True)
    path = mne_bids.BIDSPath("02", "pre", "mi", root=tmp_path / "bids", datatype="eeg")
    ids = {"left_hand": 1, "right_hand": 2}
    mne_bids.write_raw_bids(raw, path, event_id=ids, allow_preload=True, format="BrainVision")
    rest = raw.copy().set_annotations(None), path.copy().update(task="rest")
    mne_bids.write_raw_bids(*rest, allow_preload=True, format="BrainVision")
    paradigm = cfc.FixedRateLeftRightImagery()
    with pytest.warns(UserWarning, match="none of the markers occurs in task rest"):
        X, _, metadata = paradigm.get_data(cfc.LocalRecordings(tmp_path / "bids", SIDES))
    assert (
        pytest.approx(paradigm.get_data(cfc.LocalRecordings(manifest, SIDES), [2])[0], abs=1e-3)
        == X
    )
    assert set(metadata["session"]) == {"0pre"}


def test_openvibe_edf_has_the_right_volts_and_its_names_equal_codes(tmp_path, rng):
    data = 20 * rng.normal(size=(2, 2560))
    file = tmp_path / "a.edf"
    file.write_bytes(
        edf_bytes(data, ["C3", "C4"], 256, [(1, "OVTK_GDF_Right"), (5, "769")], unit="")
    )
    with pytest.warns(UserWarning, match="read as microvolts"):
        raw = only_run(file, {"right": 770, "left": "OVTK_GDF_Left"})
    assert raw.get_data() == pytest.approx(1e-6 * data, abs=2e-8)
    assert marks(raw) == [(256, "right"), (1280, "left")]


def test_openvibe_brainvision_gets_its_rate_back(tmp_path, rng):
    data = 1e-5 * rng.normal(size=(2, 2048 * 30))
    pybv.write_brainvision(
        data=data, sfreq=1e6 / 488, ch_names=["C3", "C4"], fname_base="a", folder_out=tmp_path
    )
    with (tmp_path / "a.vmrk").open("a") as markers:
        markers.write("Mk2=Stimulus,OVTK_GDF_Right,51201,1,0\nMk3=Stimulus,S  7,2049,1,0\n")
    with pytest.warns(UserWarning, match="2049.18 Hz.*2048 Hz is used"):
        raw = only_run(tmp_path / "a.vhdr", {"right": 770, "other": 7})
    assert raw.info["sfreq"] == 2048
    assert marks(raw) == [(2048, "other"), (51200, "right")]


def test_biosemi_pins_high_status_bits_and_doubled_markers(tmp_path, rng):
    status = np.full(2560, 0x1CFF00)
    status[1000:] += 0x10000  # The amplifier starts an epoch.
    status[300:310] += 5
    status[330:340] += 5
    status[1500:1510] += 6
    write_bdf(
        tmp_path / "a.bdf",
        20 * rng.normal(size=(3, 2560)),
        ["Channel 1", "Channel 33", "EX 1"],
        256,
        status,
    )
    with pytest.warns(UserWarning, match="1 marker.*duplicates"):
        raw = only_run(tmp_path / "a.bdf", {"a": 5, "b": 6})
    assert marks(raw) == [(300, "a"), (1500, "b")]
    assert raw.ch_names == ["A1", "B1", "EX 1"]
    assert raw.get_channel_types() == ["eeg", "eeg", "misc"]


@pytest.mark.parametrize(
    ("name", "marker"),
    [
        ("neurofeedback.gdf", 33025),
        ("test.bdf", 254),
        ("test_bdf_stim_channel.bdf", 1),
        ("test_raw.set", "square"),
        ("test_raw_h5.set", "square"),
    ],
)
def test_real_files_load_under_a_new_name(real_data, tmp_path, monkeypatch, capsys, name, marker):
    monkeypatch.chdir(tmp_path)  # `inspect` writes its manifest there.
    source = real_data / "formats" / name
    file = shutil.copyfile(source, tmp_path / f"renamed{source.suffix}")
    shutil.copyfile(real_data / "formats/test_raw.fdt", tmp_path / "renamed.fdt")
    raw, stock = only_run(file, {"cue": marker}, min_gap=0), mne.io.read_raw(source)
    assert (raw.get_data() == stock.get_data("eeg")).all()
    if source.suffix == ".bdf":
        events = mne.find_events(stock, consecutive=True, mask=0xFFFF, shortest_event=1)
        expected = events[events[:, 2] == marker, 0]
    else:
        expected = mne.events_from_annotations(stock, {str(marker): 1})[0][:, 0]
    assert [sample for sample, _ in marks(raw)] == expected.tolist()
    assert main(["inspect", str(file)]) == 0
    assert f"{len(expected):7d}  {marker}" in capsys.readouterr().out


def test_sedation_without_data_says_how_to_lay_it_out_and_is_not_listed():
    assert cfc.SedationImagery().datasets == []
    with pytest.raises(FileNotFoundError, match=r"(?s)not public.*subject,session,run,file,cue"):
        cfc.SedationMI().get_data()


@pytest.mark.slow
def test_the_sedation_study_as_2048_hz_files(tmp_path, monkeypatch, rng):
    head, cues = Head(BIOSEMI_ABC, 128, rng), 3 + 5 * np.arange(10)
    folder = tmp_path / "study"
    folder.mkdir()
    states, status = np.full(54 * 128, 2), np.zeros(54 * 2048)
    states[128 * cues[:, None] + np.arange(256)] = 1
    status[2048 * cues] = status[2048 * (cues + 2)] = 9  # A beep starts and ends each imagery.
    for session in ("awake", "propofol"):
        slow = 1e6 * head.record("power", states, [BIOSEMI_ABC.index("D19"), 0], 8)
        data = np.vstack([np.repeat(slow, 16, axis=1) + 5000, np.zeros(54 * 2048)])
        names = [f"Channel {number}" for number in range(1, 129)] + ["EX 1"]
        write_bdf(folder / f"{session}.bdf", data, names, 2048, status)
    rows = "subject,session,file\n1,Propofol,propofol.bdf\n1,awake,awake.bdf\n"
    (folder / "manifest.csv").write_text(rows)
    with pytest.raises(ValueError, match=r"name the marker.*'9' \(20\)"):
        cfc.SedationMI(folder).get_data()

    tracemalloc.start()
    X, labels, metadata = cfc.SedationImagery().get_data(cfc.SedationMI(folder, cue=9))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * data.nbytes  # Less than one copy of the two files.
    assert X.shape == (40, 40, 192)
    assert list(labels) == ["rest", "right_hand"] * 20
    assert list(metadata["session"].unique()) == ["0awake", "1propofol"]

    (folder / "manifest.csv").write_text("subject,session,file,cue\n1,awake,awake.bdf,9\n")
    monkeypatch.setenv("MNE_DATASETS_SEDATIONMI_PATH", str(folder))
    names = [
        n for n in shipped() if n.endswith(("-FF", "-FC")) or n.startswith(("Single", "FUCONE"))
    ]
    scores = stock_benchmark(tmp_path, names, {"SedationImagery": {}}).set_index("pipeline")[
        "score"
    ]
    assert len(scores) == 16
    assert scores.notna().all()
    assert scores["Single-Cov"] >= 0.7


def test_no_trial_crosses_a_break_or_a_bad_span(tmp_path, rng):
    raw = mne.io.RawArray(1e-5 * rng.normal(size=(2, 128 * 30)), mne.create_info(2, 128, "eeg"))
    raw.annotations.append([2, 7, 12, 17, 22], 0, ["a", "a", "b", "b", "a"])
    raw.annotations.append(
        [0, 8, 8, 11], [0, 0, 0, 2], ["boundary", "boundary", "EDGE", "BAD_move"]
    )
    raw.crop(0, 29).save(tmp_path / "a.fif")
    (tmp_path / "manifest.csv").write_text("subject,file\n1,a.fif\n")
    dataset = cfc.LocalRecordings(tmp_path / "manifest.csv", {"a": "a", "b": "b"})
    assert list(cfc.FixedRateWorkload().get_data(dataset)[1]) == ["a", "b", "a"]


def test_a_trigger_channel_typed_as_eeg_is_no_feature(tmp_path, rng):
    content = edf_bytes(20 * rng.normal(size=(3, 2560)), ["C3", "C4", "TRIG"], 256, [(1, "a")])
    (tmp_path / "a.edf").write_bytes(content)
    assert only_run(tmp_path / "a.edf", {"a": "a"}).get_channel_types() == ["eeg", "eeg", "misc"]


def test_stock_paradigms_get_one_channel_order_and_ours_one_length(tmp_path):
    source = cfc.SimulatedEEG("power", n_trials=12)
    write_fif(tmp_path / "a.fif", source, channels=["C3", "Cz", "C4"])
    write_fif(tmp_path / "b.fif", source, channels=["C4", "Cz", "C3"])
    write_fif(tmp_path / "c.fif", source, channels=["C3", "Cz", "C4"], sfreq=512)
    (tmp_path / "manifest.csv").write_text("subject,file\n1,a.fif\n2,b.fif\n3,c.fif\n")
    dataset = cfc.LocalRecordings(tmp_path / "manifest.csv", SIDES)
    first, second = np.split(LeftRightImagery().get_data(dataset, [1, 2])[0], 2)
    assert (first == second).all()
    assert cfc.FixedRateLeftRightImagery().get_data(dataset)[0].shape == (12, 3, 256)


def test_sedation_windows_follow_the_marker_whatever_the_interval(manifest):
    paradigm = cfc.SedationImagery(channels="all")
    first, second = (
        paradigm.get_data(cfc.LocalRecordings(manifest, SIDES, interval, min_gap=0))[0]
        for interval in ((0, 2), (-1, 2))
    )
    assert (first == second).all()


def test_named_runs_keep_their_order_within_each_subject(manifest):
    manifest.write_text("subject,run,file\n1,b,é 0.fif\n2,a,é 1.fif\n2,b,é 2.fif\n", "utf-8")
    assert list(cfc.LocalRecordings(manifest, SIDES).get_data([2])[2]["0"]) == ["0a", "1b"]


def test_a_labs_own_block_design_is_noticed(tmp_path):
    write_fif(tmp_path / "a.fif", cfc.SimulatedEEG("drift", n_trials=90))
    (tmp_path / "manifest.csv").write_text("subject,file\n1,a.fif\n")
    local = [cfc.LocalRecordings(tmp_path / "manifest.csv", SIDES)]
    with pytest.warns(UserWarning, match="classes come in blocks"):
        cfc.benchmark(
            "TS-LR", ["WithinSession"], include_datasets=local, output=tmp_path, plot=True
        )
    assert "Leakage" in (tmp_path / "report.html").read_text()

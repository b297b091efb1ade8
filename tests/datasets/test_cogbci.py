import functools
import hashlib
import io
import re
import shutil
import zipfile

import numpy as np
import pytest
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import MotorImagery, RestingStateToP300Adapter
from replicas import cogbci_archive
from samples import by_score_key, heard, shipped, stock_benchmark

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.datasets import cogbci_files, cogbci_layout
from moabb_cfc.downloads import transfer
from moabb_cfc.downloads.transfer import DownloadError
from moabb_cfc.preprocessing import decomposition
from moabb_cfc.recordings.formats.eeglab import open_eeglab

pytestmark = [
    pytest.mark.filterwarnings("ignore:COGBCI subject"),
    pytest.mark.xdist_group("cogbci"),
]
PAPER = "F3 Fz F4 FC5 FC1 FC2 FC6 C3 C4 CP5 CP1 CP2 CP6 P3 Pz P4"


@functools.cache
def archive(subject):
    return cogbci_archive(subject, *{1: [(1, 2)], 10: [(1,), (6, 6, 6), (6, 4, 6)]}[subject])


def serve(server, monkeypatch, subject, content):
    server.files[f"sub-{subject:02d}.zip"] = content
    monkeypatch.setitem(cogbci_files.MD5, subject, hashlib.md5(content).hexdigest())


@pytest.fixture
def zenodo(server, monkeypatch):
    monkeypatch.setattr(cogbci_files, "URL", server.url + "sub-{subject:02d}.zip?download=1")
    monkeypatch.setattr(transfer, "sleep", lambda seconds: None)
    for subject in (1, 10):
        serve(server, monkeypatch, subject, archive(subject))
    return server


@pytest.fixture
def few_sweeps(monkeypatch):
    """The replica's 63 background sources have like spectra, so SOBI would use all its sweeps."""
    rotation = functools.partial(decomposition.joint_rotation, max_sweeps=4)
    monkeypatch.setattr(decomposition, "joint_rotation", rotation)


def assert_cache_is_sound(tmp_path):
    members = zipfile.ZipFile(io.BytesIO(archive(1)))
    for file in (tmp_path / "mne_data").rglob("*"):
        if file.suffix in (".set", ".fdt"):
            assert file.read_bytes() == members.read("/".join(file.parts[-4:]))
        assert file.suffix != ".zip" or file.read_bytes() == archive(1)


def test_defaults_are_the_papers_and_only_the_members_needed_are_fetched_and_read(
    zenodo, monkeypatch
):
    opened = []
    monkeypatch.setattr(
        cogbci_layout, "open_eeglab", lambda path: opened.append(path.stem) or open_eeglab(path)
    )
    paradigm = cfc.CrossFrequencyWorkload()
    X, labels, metadata = paradigm.get_data(cfc.COGBCI(sessions=[1]), [1])
    assert X.shape == (24, 16, 1000, 5)
    assert list(labels) == (["0-back"] * 4 + ["2-back"] * 4) * 3
    assert list(metadata["run"]) == list("0" * 8 + "1" * 8 + "2" * 8)
    assert paradigm.channels_[1, "1"] == tuple(PAPER.split())
    assert paradigm.scoring == "accuracy"
    assert opened == ["zeroBACK", "twoBACK"]
    assert zenodo.bytes_sent < 0.35 * len(archive(1))
    assert X[..., 0].std() < 20  # No 8 mV offset, and no ringing at the joins.


def test_trials_are_the_files_own_samples(zenodo):
    dataset = cfc.COGBCI(sessions=[2], tasks=["1-back"], drop_first=1)
    run = dataset.get_data([1])[1]["2"]["1"]
    source = open_eeglab(dataset.data_path(1)[0])
    onsets = source.annotations.onset[
        np.isin(source.annotations.description, ["6121", "6122", "6123"])
    ]
    for ours, theirs in zip(run.annotations.onset, onsets[7:12], strict=True):
        found, expected = (
            raw.get_data("Pz", round(500 * onset), round(500 * onset) + 1000)
            for raw, onset in ((run, ours), (source, theirs))
        )
        assert np.ptp(found - expected) < 1e-12
    assert run.get_channel_types("ECG1") == ["ecg"]


def test_options_for_classes_and_channels_and_a_short_block(zenodo):
    dataset = cfc.COGBCI(sessions=[1])
    paradigm = cfc.FixedRateWorkload(n_classes=3, include_cz=True)
    with pytest.warns(UserWarning, match=r"subject 10, S1, 2-back has blocks of \[6, 4, 6\]"):
        X, labels, _ = paradigm.get_data(dataset, [10])
    assert X.shape == (34, 17, 256)
    assert set(labels) == {"0-back", "1-back", "2-back"}
    assert paradigm.get_data(dataset, [1])[0].shape[1] == 16
    with pytest.warns(UserWarning, match="the 62 channels that all recordings have.*Cz"):
        assert cfc.FixedRateWorkload(channels="all").get_data(dataset, [1, 10])[0].shape[1] == 62


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize(
    "faults", [["cut"], [429], [None, "cut", 429, "cut"], [None, 503], ["html"]]
)
def test_passing_faults_are_overcome(zenodo, tmp_path, faults, ranges):
    zenodo.faults["sub-01.zip"], zenodo.ranges = list(faults), ranges
    assert all(file.exists() for file in cfc.COGBCI(sessions=[1], tasks=["0-back"]).data_path(1))
    assert_cache_is_sound(tmp_path)


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("fault", ["html", "corrupt", 503])
def test_lasting_faults_leave_no_bad_file(zenodo, tmp_path, fault, ranges):
    zenodo.faults["sub-01.zip"], zenodo.ranges = [None] + [fault] * 20, ranges
    with pytest.raises(DownloadError):
        cfc.COGBCI(sessions=[1]).data_path(1)
    assert_cache_is_sound(tmp_path)
    zenodo.faults.clear()
    assert len(cfc.COGBCI(sessions=[1]).data_path(1)) == 6
    assert_cache_is_sound(tmp_path)


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("flaw", ["leaves its folder", "stated size"])
def test_suspect_archives_are_refused(zenodo, monkeypatch, tmp_path, flaw, ranges):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as bad:
        bad.writestr("sub-01/ses-S1/eeg/zeroBACK.set", bytes(10**7))
        if flaw == "stated size":
            bad.infolist()[0].file_size = 100
        else:
            bad.writestr("sub-01/../../escaped.txt", "text")
    serve(zenodo, monkeypatch, 1, content.getvalue())
    zenodo.ranges = ranges
    with pytest.raises(DownloadError, match=flaw):
        cfc.COGBCI(sessions=[1]).data_path(1)
    assert not [*tmp_path.rglob("*.set"), *tmp_path.rglob("escaped.txt")]


@pytest.mark.parametrize("zipped", [True, False])
def test_a_folder_of_archives_is_used_as_it_is(zenodo, monkeypatch, tmp_path, zipped):
    dataset, paradigm = cfc.COGBCI([1, 10], [1]), cfc.FixedRateWorkload()
    expected = paradigm.get_data(dataset)[0]
    folder = tmp_path / "mes données"
    folder.mkdir()
    for subject in (1, 10):
        members = zipfile.ZipFile(io.BytesIO(archive(subject)))
        if zipped:
            (folder / f"sub-{subject:02d}.zip").write_bytes(archive(subject))
        else:
            members.extractall(
                folder, [n for n in members.namelist() if "S1" in n and "one" not in n]
            )
    monkeypatch.setenv("MNE_DATASETS_COGBCI_PATH", str(folder))
    before = sorted(folder.rglob("*"))
    zenodo.requests.clear()
    assert (paradigm.get_data(dataset)[0] == expected).all()
    with pytest.raises(FileNotFoundError, match=r"lacks.*of sub-02"):
        paradigm.get_data(cfc.COGBCI([2], [1]))
    assert not zenodo.requests
    assert sorted(folder.rglob("*")) == before


@pytest.mark.slow
def test_stock_benchmark_downloads_cleans_and_scores(zenodo, few_sweeps, tmp_path):
    options = {
        "datasets": [{"code": "COGBCI", "sessions": [1]}],
        "subjects": [10],
        "cleaning": "sobi",
    }
    with pytest.warns(UserWarning, match="a class is a single block"):
        scores = stock_benchmark(tmp_path, ["TS-LR"], {"FixedRateWorkload": options})
    assert scores["score"].item() > 0.85
    assert len(list((tmp_path / "mne_data/moabb-cfc-cleaning").glob("*.json"))) == 1


def test_cross_session_and_cross_subject_equal_stock(zenodo, tmp_path):
    for evaluation, options in (
        ("CrossSession", {"subjects": [1], "sessions": [1, 2]}),
        ("CrossSubject", {"subjects": [1, 10], "sessions": [1]}),
    ):
        contexts = {"FixedRateWorkload": {"datasets": [{"code": "COGBCI", **options}]}}
        stock = stock_benchmark(tmp_path, ["TS-LR"], contexts, evaluations=[evaluation])
        ours = cfc.benchmark(
            "TS-LR", [evaluation], list(contexts), contexts=contexts, output=tmp_path
        )
        assert by_score_key(ours).to_dict() == pytest.approx(by_score_key(stock).to_dict())
        assert len(ours) == 2
        assert ours["score"].mean() > 0.7


@pytest.mark.slow
@pytest.mark.usefixtures("empty_figure_files")
def test_one_command_goes_from_nothing_to_table_1(zenodo, few_sweeps, tmp_path, capsys):
    assert (
        main(["reproduce", "eusipco2023", "--subjects", "10", "--output", str(tmp_path / "out")])
        == 0
    )
    printed = capsys.readouterr().out
    assert "cannot tell workload from the recording" in printed
    assert "91.9" in printed and "too few for the paper's tests" in printed
    assert "What each decomposition changed" in (tmp_path / "out/report.html").read_text()
    assert len(list((tmp_path / "mne_data/moabb-cfc-cleaning").glob("*.json"))) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("effect", "seeing", "blind"),
    [
        ("pac", ["PA"], ["TS-LR"]),
        ("locking", ["dPAC"], ["TS-LR"]),  # Two locked sources share the envelope of their beta.
        ("power", ["crossFB"], []),
    ],
)
def test_the_papers_pipelines_find_an_injected_effect_in_stock_moabb(
    zenodo, monkeypatch, tmp_path, effect, seeing, blind
):
    serve(zenodo, monkeypatch, 1, cogbci_archive(1, counts=(32, 32, 32), effect=effect))
    data = {"datasets": [{"code": "COGBCI", "subjects": [1], "sessions": [1]}]}
    contexts = {"CrossFrequencyWorkload": data} | ({"FixedRateWorkload": data} if blind else {})
    with pytest.warns(UserWarning, match="a single block or a single recording"):
        scores = stock_benchmark(tmp_path, seeing + blind, contexts).set_index("pipeline")["score"]
    assert scores[seeing].min() > 0.75  # Of 180 trials, chance gets 0.5 with an SD of 0.04.
    assert (scores[blind] < 0.62).all()


def stock_paradigm():
    return RestingStateToP300Adapter(events=["0-back", "2-back"], tmin=0, tmax=2)


def test_a_stock_evaluation_scores_subjects_with_and_without_cz_and_names_the_leak(
    zenodo, tmp_path
):
    dataset = cfc.COGBCI([1, 10], ["1"])
    evaluation = WithinSessionEvaluation(stock_paradigm(), [dataset], 0, hdf5_path=tmp_path)
    scores, said = heard(evaluation.process, {"CSP-LDA": shipped("CSP-LDA")})
    assert (len(scores), set(scores["channels"])) == (2, {62})
    assert scores["score"].min() > 0.8
    assert "have no Cz" in said and "each class is a single recording" in said
    assert stock_paradigm().get_data(dataset, [10])[0].shape[1] == 63


def test_moabbs_cache_keeps_the_variants_of_a_dataset_apart(zenodo, tmp_path):
    def trials(**options):
        dataset = cfc.COGBCI([1], tasks=["0-back", "2-back"], **options)
        cache = {"use": True, "save_array": True, "path": tmp_path}
        metadata = stock_paradigm().get_data(dataset, cache_config=cache)[2]
        return metadata["session"].value_counts().to_dict()

    for _ in range(2):
        assert trials(sessions=[1]) == {"1": 24}
        assert trials(sessions=[2]) == {"2": 24}
        assert trials(sessions=[2], drop_first=0) == {"2": 36}
        zenodo.files.clear()
        shutil.rmtree(tmp_path / "mne_data/MNE-cogbci-data", ignore_errors=True)


def test_a_host_that_stays_down_is_given_up_and_subjects_on_disk_are_scored(
    zenodo, tmp_path, capsys
):
    cfc.COGBCI([10], [1], ["0-back", "2-back"]).data_path(10)
    zenodo.faults = {f"sub-{subject:02d}.zip": [503] * 99 for subject in range(1, 10)}
    zenodo.requests.clear()
    with pytest.raises(
        cfc.IncompleteRunError, match=r"(?s)by hand.*Subject 3 .* not tried"
    ) as caught:
        cfc.benchmark("TS-LR", include_datasets=[cfc.COGBCI(range(1, 11), [1])], output=tmp_path)
    assert {name for name, _ in zenodo.requests} == {"sub-01.zip", "sub-02.zip"}
    assert list(caught.value.scores["subject"]) == ["10"]
    assert len(re.findall(r"503 .* Retrying in", capsys.readouterr().err)) == 2 * 5


def test_download_fetches_the_sessions_asked_for(zenodo, tmp_path):
    assert main(["download", "COGBCI", "--subjects", "1", "--sessions", "2"]) == 0
    assert {file.parts[-3] for file in tmp_path.rglob("*.fdt")} == {"ses-S2"}


def test_metadata_and_duplicates():
    dataset = cfc.COGBCI(exclude_duplicates=True)
    assert set(range(1, 30)) - set(dataset.subject_list) == {27, 28}
    assert dataset.metadata.documentation.doi == dataset.doi == "10.5281/zenodo.7413650"
    assert not MotorImagery().is_valid(dataset)


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("sealed", [True, False])
def test_damaged_files_of_the_cache_are_fetched_again(zenodo, tmp_path, ranges, sealed):
    zenodo.ranges, dataset = ranges, cfc.COGBCI(sessions=[1], tasks=["0-back", "2-back"])
    files = dataset.data_path(1)
    for seal in [] if sealed else tmp_path.rglob(".*.xxh3"):
        seal.unlink()
    zenodo.requests.clear()
    assert dataset.data_path(1) == files
    assert not zenodo.requests
    for file in (files[1], files[2], *tmp_path.rglob("*.zip")):
        file.write_bytes(file.read_bytes()[:1000])
    assert dataset.data_path(1) == files
    assert_cache_is_sound(tmp_path)


@pytest.mark.filterwarnings("ignore:.*has blocks of", "ignore:.*no right mastoid")
def test_an_interrupted_session_is_scored_on_the_blocks_that_it_has(zenodo, monkeypatch, tmp_path):
    serve(zenodo, monkeypatch, 10, cogbci_archive(10, short=(6, 6)))
    protocols = ["last-block", "leave-one-block-out", "contiguous"]
    options = {"include_datasets": [cfc.COGBCI([10], [1])], "output": tmp_path}
    scores = cfc.benchmark("TS-LR", protocol=protocols, **options)
    # 0-back has three blocks of 4 trials and 2-back two, so the last two runs are one block.
    assert scores["samples_test"].tolist() == [12, 10, 10]
    assert scores["score"].min() > 0.7

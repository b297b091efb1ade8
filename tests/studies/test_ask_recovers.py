"""`ask` comes to an answer once its advice is followed, and after damage to what it has stored."""

import pandas as pd
import pytest
from samples import heard, noise_recording

import moabb_cfc as cfc

pytestmark = pytest.mark.usefixtures("empty_figure_files")
BANDS = {"theta": (4, 8), "beta": (15, 30)}


def test_the_advice_on_one_persons_two_conditions_leads_to_an_answer(tmp_path):
    def ask(column, labels):
        lines = [f"subject,{column},label,file"]
        for number, label in enumerate(labels, 1):
            raw = noise_recording(3, number, gain=1, names=["C3", "C4"]).set_annotations(None)
            raw.save(tmp_path / f"{column}{number}_raw.fif")
            lines.append(f"1,{number},{label},{column}{number}_raw.fif")
        (tmp_path / f"{column}.csv").write_text("\n".join(lines))
        dataset = cfc.LocalRecordings(tmp_path / f"{column}.csv")
        return heard(cfc.ask, dataset, tmp_path / column, bands=BANDS)[0]

    with pytest.raises(ValueError, match=r"several recordings of each class.*runs of one session"):
        ask("session", ["open", "closed"])
    assert set(ask("run", ["open", "closed"] * 2)["protocol"]) == {"whole-blocks-2-fold"}
    trials = pd.read_csv(tmp_path / "run" / "trials.csv").dropna(subset="block")
    assert list(trials["block"]) == list(trials["run"])


def test_stored_spectra_that_are_damaged_within_are_computed_again(tmp_path):
    raw = noise_recording(16, names=["C3", "C4"])
    first, _ = heard(cfc.differences, raw, tmp_path, bands=BANDS)
    (stored,) = tmp_path.glob("results/*.npz")
    content = bytearray(stored.read_bytes())
    content[len(content) // 2] ^= 0xFF
    stored.write_bytes(content)
    pd.testing.assert_frame_equal(heard(cfc.differences, raw, tmp_path, bands=BANDS)[0], first)
    assert stored.read_bytes() != content

import importlib
import sys

import pytest

from moabb_cfc.datasets.recorders import companions
from moabb_cfc.fingerprint import fingerprint

SOURCE = """
from sklearn.base import BaseEstimator

LOG, COUNT = [], 0
BANDS = [1, 2]
POWER = 2

def features(X):
    return [x**POWER for x in BANDS]

class Own(BaseEstimator):
    def fit(self, X, y):
        global COUNT
        COUNT += 1
        LOG.append(features(X))
        return self

UNRELATED = 1
"""


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("x**POWER", "x*POWER", True),
        ("POWER = 2", "POWER = 3", True),
        ("[1, 2]", "[1, 3]", True),
        ("return self", "return None", True),
        ("UNRELATED = 1", "UNRELATED = 22", False),
    ],
)
def test_a_users_estimator_is_keyed_by_all_the_code_that_it_uses(
    tmp_path, monkeypatch, old, new, matters
):
    keys = []
    for index, source in enumerate((SOURCE, SOURCE.replace(old, new))):
        (tmp_path / str(index)).mkdir()
        (tmp_path / str(index) / "own.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path / str(index))
        model = importlib.import_module("own").Own()
        keys.append(fingerprint(model))
        model.fit(None, None)
        assert fingerprint(model) == keys[-1]
        del sys.modules["own"]
    assert (keys[0] != keys[1]) == matters


def test_a_recording_is_keyed_by_the_files_that_its_header_names(tmp_path):
    (tmp_path / "a.vhdr").write_bytes(b"DataFile=b.eeg\r\nMarkerFile=b.vmrk\r\n")
    for name in ("b.eeg", "b.vmrk", "c.eeg"):
        (tmp_path / name).touch()
    assert [file.name for file in companions(tmp_path / "a.vhdr")] == ["a.vhdr", "b.eeg", "b.vmrk"]

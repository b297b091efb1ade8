import numpy as np
import pytest
from samples import heard

from moabb_cfc.recordings.channels import kind_by_name
from moabb_cfc.recordings.markers import Marker
from moabb_cfc.recordings.montage import channel_key
from moabb_cfc.recordings.triggers import decode


def decoded(*states, sfreq=128, mask=None):
    """The (sample, code) of each event in stretches of (code, length)."""
    line = np.repeat(*zip(*states, strict=True))
    return [(m.sample, int(m.name)) for m in heard(decode, line, sfreq, False, mask)[0]]


@pytest.mark.parametrize("seed", range(20))
def test_lines_that_switch_in_any_order_give_the_codes_that_were_sent(seed):
    rng = np.random.default_rng(seed)
    codes, states, expected = rng.integers(1, 8, 10), [(0, 50)], []
    for code in codes:
        bits = [bit for bit in (1, 2, 4) if code & bit]
        rising, falling = (np.cumsum(rng.permutation(bits))[:-1] for _ in range(2))
        expected.append((sum(length for _, length in states), code))
        states += [
            *((c, 2) for c in rising),
            (code, 20),
            *((code - c, 1) for c in falling),
            (0, 50),
        ]
    assert decoded(*states, sfreq=1000) == expected


@pytest.mark.parametrize(
    ("states", "expected"),
    [
        ([(0, 9), (1, 1), (0, 9), (3, 1), (0, 9)], [(9, 1), (19, 3)]),
        ([(0, 9), (1, 250), (129, 10), (1, 10), (0, 9)], [(9, 1), (259, 129)]),
        ([(0, 9), (128, 9), (129, 5), (1, 99), (0, 9)], [(9, 128), (18, 129), (18, 1)]),
        ([(0, 9), (1, 300), (3, 300), (1, 300)], [(9, 1), (309, 3), (609, 1)]),
        ([(0, 9), (1, 30), (2, 30), (1, 30), (0, 9)], [(9, 1), (39, 2), (69, 1)]),
        ([(0x1CFF00, 9), (0x1CFF05, 5), (0x1DFF00, 9)], [(9, 5)]),
        ([(255, 99), (0, 9), (255, 99)], [(0, 255), (99, 0), (108, 255)]),
        ([(0, 9), (-32767, 5), (0, 9)], [(9, 32769)]),
    ],
)
def test_pulses_held_codes_buttons_and_idle_lines(states, expected):
    assert decoded(*states) == expected


def test_a_mask_hides_the_other_lines():
    assert decoded((128, 9), (129, 20), (128, 9), (3, 9), mask=0x7F) == [(9, 1), (38, 3)]


def test_breaks_and_bad_spans_in_every_spelling():
    breaks = [
        "boundary",
        "BAD boundary",
        "EDGE boundary",
        "New Segment/",
        "Comment/Boundary",
        "-99",
    ]
    bads = ["BAD_blink", "bad", "Bad Interval/UserDefined", "Comment/BAD_move", "Artefact", "1023"]
    kinds = [
        (Marker(0, name).is_break, Marker(0, name).is_bad) for name in [*breaks, *bads, "left"]
    ]
    assert kinds == [(True, False)] * 6 + [(False, True)] * 6 + [(False, False)]
    assert not Marker(0, "1023", is_code=True).is_bad


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("eeg", "C3|EEG Fp1-REF|T9|E1|A1|Channel 1|EEG 000|FT10|Iz|EXG Channel 0|AFF5h|Reference"),
        ("stim", "MarkerValueInt|TRIG|Status|STI 014|Stim|Event Id|Digital Trigger"),
        ("eog", "HEOG|EOG-left|vEOGu|LOC|EEG ROC-REF|Eye 1"),
        ("emg", "EMG1|EMG Chin|chin|Left EMG"),
        ("misc", "ACC_X|AccZ|Gyro Y|x_dir|MOT.Q0|COUNTER|Sample Index|Timestamp|EXG 3|CQ.AF3|AUX1"),
    ],
)
def test_kinds_by_name(kind, names):
    assert {name: kind_by_name(name) for name in names.split("|")} == dict.fromkeys(
        names.split("|"), kind
    )


def test_spellings_of_one_channel_match_and_other_channels_do_not():
    assert (
        len({channel_key(n) for n in ("C3", "c3..", "EEG C3-REF", "EEG.C3", "C3-A2", "C3-LE")}) == 1
    )
    assert len({channel_key(n) for n in ("C3", "C3-P3", "C3h", "EEG", "EEG 3")}) == 5

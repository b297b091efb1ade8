"""A plain folder of recordings, whose subjects, sessions and runs are guessed from their names."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from moabb_cfc.recordings.formats import FOLDERS, is_sought
from moabb_cfc.recordings.layouts.entry import Entry, natural
from moabb_cfc.validation.arguments import listing

#: The words that may stand before each number. The first group that most files have is used.
_SUBJECT = [("sub", "subj", "subject", "participant", "vp"), ("p", "s")]
_SUBJECT += [("patient", "control", "proband", "volunteer", "id")]
_SESSION, _RUN = [("ses", "sess", "session", "day", "visit")], [("run", "block", "r")]
_NUMBERED_WORD = r"([a-z]+)[-_ ]?(\d+)"
_RUN_ENDING = r"(?i)[-_ ]*(?<![a-z])(run|block|r|ses\w*?|day|visit)[-_ ]?\d+.*"


def search(folder: Path) -> list[Entry]:
    """An entry for each recording at any depth. All have the same subject, session and run."""
    files = list(filter(is_sought, folder.rglob("*")))
    files = [f for f in files if not any(p.startswith(".") for p in f.relative_to(folder).parts)]
    files = [f for f in files if not any(parent.suffix.lower() in FOLDERS for parent in f.parents)]
    files.sort(key=lambda file: natural(str(file)))
    return [Entry(str(folder), 1, "1", "1", file) for file in files]


def guess_entries(files: list[Path], folder: Path, has_classes: bool) -> tuple[list[Entry], str]:
    """Entries from names such as s01/day2/run3.edf or S001R04.edf, and any doubt about them.

    Failing such names, each subfolder is a subject or, if there are none, each file. Without class
    markers, patients/s01 and controls/s01 are more likely two people than one.
    """
    texts = [file.relative_to(folder).with_suffix("").as_posix() for file in files]
    people, days, blocks = (_numbers(texts, words) for words in (_SUBJECT, _SESSION, _RUN))
    tops = [text.partition("/")[0] if "/" in text else "" for text in texts]
    is_lettered = len({word[0] for word, _ in people.values()}) > 1  # P01 is not S01.
    subjects = []
    for text, top in zip(texts, tops, strict=True):
        if text in people:
            subjects.append("".join(people[text]) if is_lettered else people[text][1])
        elif people:  # Up to its first number, so that C01/run1 and C01/run2 are one person's.
            subjects.append(re.sub(r"(?<=\d)\D.*", "", text))
        else:
            subjects.append(top or re.sub(_RUN_ENDING, "", text) or "1")
    places = list(zip(tops, subjects, strict=True))
    doubts = []
    if not (days or _numbers(tops, _RUN)) and len(set(places)) > len(set(subjects)):
        doubts.append(
            f"The folders {listing(dict.fromkeys(tops))} have the same subject numbers. Are those "
            f"the same people? The manifest says {'yes' if has_classes else 'no'}. Check that."
        )
        subjects = subjects if has_classes else list(map("-".join, places))
    elif not people and len(files) > 1:
        doubts.append(
            "The names have no subject numbers such as s01, so the subjects are only a guess. All "
            "files of one person need the same subject, or tests across subjects will be wrong."
        )
    extra = 1 + max((int(number) for _, number in days.values()), default=0)
    sessions = [days[text][1] if text in days else str(extra) for text in texts]
    cells = list(zip(subjects, sessions, strict=True))
    runs = [blocks[text][1] if text in blocks else "" for text in texts]
    if not all(runs) or len(set(zip(cells, runs, strict=True))) < len(files):
        runs = [str(cells[: index + 1].count(cell)) for index, cell in enumerate(cells)]
    doubts += [
        f"These names have no {part} number like the others, so each counts as another {part}: "
        f"{listing(odd)}. If that is wrong, correct the manifest."
        for part, numbered in (("subject", people), ("session", days))
        if numbered and (odd := [text for text in texts if text not in numbered])
    ]
    rows = zip(cells, runs, files, strict=True)
    return [Entry(str(folder), *cell, run, file) for cell, run, file in rows], "\n".join(doubts)


def _numbers(texts: list[str], groups: Sequence[Sequence[str]]) -> dict[str, tuple[str, str]]:
    """For each name that has one of the words, that word and its number. "Subjcet" counts too."""
    for words in groups:
        found: dict[str, tuple[str, str]] = {}
        long_words = [word for word in words if len(word) > 6]
        for text in texts:
            for word, number in re.findall(_NUMBERED_WORD, text.casefold().replace("p300", "")):
                meant = [word] if word in words else get_close_matches(word, long_words, 1, 0.8)
                if meant:
                    found.setdefault(text, (meant[0], str(int(number))))
        if found and 2 * sum(text in found for text in texts) >= len(texts):
            return found
    return {}

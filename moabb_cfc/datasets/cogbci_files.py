"""Finding or fetching the files of COG-BCI, version 4 (doi:10.5281/zenodo.7413650)."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from moabb_cfc.downloads import archives, transfer
from moabb_cfc.downloads.integrity import checksum, is_sound, seal
from moabb_cfc.moabb_internals import dataset_folder
from moabb_cfc.recordings.formats.eeglab import open_eeglab
from moabb_cfc.storage.files import data_folder, locked, setting
from moabb_cfc.storage.scratch import Scratch
from moabb_cfc.validation.arguments import listing

RECORD = "https://zenodo.org/records/7413650"
URL = RECORD + "/files/sub-{subject:02d}.zip?download=1"
_LARGEST_ARCHIVE = 1_200_000_000
MD5 = {
    1: "23f1f74cced86b40a0a956c67bba74fb",
    2: "f3f0b80c9752494c7e0eaba2b5cba63b",
    3: "3120766d0e2d65ef0299980381f4aa3e",
    4: "613ae1a3937261ba07ff239f80f6ebf9",
    5: "9395a89068a247dc1f28bee677a2522d",
    6: "da029812690e0e352d7b4a3f2f3231f3",
    7: "1c7778dd78b514108d20c39bd13f83b0",
    8: "3ddf5876b2ed252d7210be6bb5c54b79",
    9: "84e52f812865cc500f3c8d39b82a3d5f",
    10: "3470c8890aa6ae5bd684c2a4127554f8",
    11: "c63aab36869315fa7303c76c4bfaa0e6",
    12: "7fda5b987eb6374a257b142b839fcd28",
    13: "f0b00c46f9f2c6088e4d9a8b0affea81",
    14: "03e164e277d89070c30fa59424cd78c4",
    15: "1fd226373725dc3783d33a8c62ed06d6",
    16: "0dbab52411a3d8c2a07f7b2d749039c9",
    17: "1c81adb20356f3f1429df7d0dd7bb914",
    18: "76999fc70c7fd2d9ddbd9138deb14f8d",
    19: "fe9b49a82ce7c4b0fadb2b9e7900bb65",
    20: "6db83600139c2d075e96593d1a692ff1",
    21: "34a1bb2d9f95e5c7664c0fd6c2f00333",
    22: "4cfd73876a2de9b87a381260d750900d",
    23: "e2cdcf884ca801b10951a2ede52d53cb",
    24: "b3af9f114daa6f8a6022db580e9e012c",
    25: "bbe75eb0758ff331f0807b242ee3119c",
    26: "e650edc8edcbbb295f3fa49f0bc9c62d",
    27: "0751c82f0cbeb2ee07e8ecec66d2797c",
    28: "4d3862026ba6775f29b68a0c2b32e5f7",
    29: "cfee23041f75b86b9e7d6f671c633287",
}


def members(session: str, tasks: Sequence[str]) -> list[str]:
    """How the paths of a session's files end; subjects 3 to 29 double the top folder."""
    return [f"ses-S{session}/eeg/{task}{suffix}" for task in tasks for suffix in (".set", ".fdt")]


def locate(
    subject: int, endings: Sequence[str], root: Path | None = None, force: bool = False
) -> list[Path]:
    """The files with these endings or, if the user keeps it zipped, the subject's archive.

    A root that holds archives of its own, zipped or not, is only read. Any other receives the
    downloads, in MNE-cogbci-data.
    """
    folder, kept = _place(subject, root)
    if kept:
        return _own_files(folder, f"sub-{subject:02d}", endings, kept)
    try:
        return _downloaded(subject, folder, endings, force)
    except transfer.DownloadError as error:
        raise transfer.DownloadError(
            f"{error} Or download sub-{subject:02d}.zip by hand from {RECORD}, and set "
            "MNE_DATASETS_COGBCI_PATH to the folder that holds it."
        ) from error


def needs_download(subject: int, endings: Sequence[str]) -> bool:
    """Whether `locate` would have to fetch any of these files."""
    folder, kept = _place(subject, None)
    is_unpacked = all((folder / ending).is_file() for ending in endings)
    return not (kept or is_unpacked or folder.with_suffix(".zip").is_file())


def _place(subject: int, root: Path | None) -> tuple[Path, list[str]]:
    """The user's folder and the archives in it; if there are none, the folder for downloads."""
    # MNE_DATA is not searched: other datasets there may name their archives alike.
    named = root or setting("MNE_DATASETS_COGBCI_PATH")
    if named and (kept := sorted(entry.name for entry in named.glob("sub-[0-9][0-9]*"))):
        return named, kept
    folder = dataset_folder("COGBCI", named or data_folder())
    return folder / "MNE-cogbci-data" / f"sub-{subject:02d}", []


def _own_files(root: Path, name: str, endings: Sequence[str], kept: list[str]) -> list[Path]:
    for depth in (1, 2, 3):  # Unzipping into a folder of the archive's name adds a level.
        files = [root.joinpath(*[name] * depth, ending) for ending in endings]
        if all(file.is_file() for file in files):
            return files
    if (root / f"{name}.zip").is_file():
        return [root / f"{name}.zip"]
    lacking = [ending for ending in endings if not any(root.glob(f"{name}/**/{ending}"))]
    raise FileNotFoundError(
        f"{root} holds COG-BCI archives ({listing(kept)}), so nothing is downloaded into it. "
        f"However, it lacks {listing(lacking or endings)} of {name}. Add the missing files, or ask "
        "for other subjects, sessions or tasks."
    )


def _looks_whole(file: Path) -> bool:
    """Whether a recording's header opens, and its samples are as many as that says."""
    try:
        raw = open_eeglab(file.with_suffix(".set"))
        return file.with_suffix(".fdt").stat().st_size == 4 * raw.info["nchan"] * raw.n_times
    except Exception:  # The reader fails on a damaged file in any way it likes.
        return False


def _downloaded(subject: int, folder: Path, endings: Sequence[str], force: bool) -> list[Path]:
    files = {ending: folder / ending for ending in endings}

    def lacking() -> dict[str, Path]:
        return {e: file for e, file in files.items() if force or not is_sound(file, _looks_whole)}

    def keep(archive: Path) -> bool:
        return not force and is_sound(archive, lambda _: checksum(archive, "md5") == MD5[subject])

    if lacking():
        url, archive = URL.format(subject=subject), folder.with_suffix(".zip")
        with locked(folder):
            missing = lacking()  # Another process may have fetched them meanwhile.
            try:
                if missing and keep(archive):
                    archives.extract_local(archive, missing)
                elif missing:
                    archives.extract_remote(url, missing)
            except transfer.RangesUnsupportedError:
                transfer.fetch(url, archive, "md5", MD5[subject], _LARGEST_ARCHIVE, keep)
                archives.extract_local(archive, missing)
            for file in missing.values():
                seal(file)
    return list(files.values())


@contextmanager
def session_files(subject: int, session: str, tasks: Sequence[str]) -> Iterator[list[Path]]:
    """Each task's .set file, with its .fdt beside it."""
    endings = members(session, tasks)
    files = locate(subject, endings)
    if files[0].suffix != ".zip":
        yield files[::2]
        return
    with closing(Scratch()) as scratch:
        targets = {ending: scratch.folder / ending for ending in endings}
        archives.extract_local(files[0], targets)
        yield list(targets.values())[::2]

"""Single members of zip archives, on disk or over HTTP range requests."""

import shutil
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import IO

import remotezip
import requests

from moabb_cfc.downloads import transfer
from moabb_cfc.downloads.transfer import DownloadError, RangesUnsupportedError
from moabb_cfc.storage.files import replacing
from moabb_cfc.validation.arguments import plural

_LARGEST_MEMBER = 2**30
_LOCAL_HEADER = struct.Struct("<4s22xHH")


def find_member(members: Iterable[zipfile.ZipInfo], ending: str, source: object) -> zipfile.ZipInfo:
    """The member whose path ends in `ending`, from an archive with no suspect member."""
    matches = []
    for member in members:
        path = PureWindowsPath(member.filename)  # Splits at both kinds of slash.
        if path.anchor or ".." in path.parts:
            raise DownloadError(
                f"{source} is refused: the path {member.filename!r} leaves its folder, so the "
                "archive is not safe to unpack."
            )
        if PurePosixPath(path.as_posix()).match(ending):
            matches.append(member)
    if len(matches) != 1:
        raise FileNotFoundError(
            f"{source} holds {plural(len(matches), 'file')} named {ending}, but exactly one is "
            "expected."
        )
    if max(matches[0].file_size, matches[0].compress_size) > _LARGEST_MEMBER:
        raise DownloadError(f"{source} is refused: {matches[0].filename} is larger than 1 GB.")
    return matches[0]


def _unpack(open_member: Callable[[], IO[bytes]], name: str, target: Path) -> None:
    """zipfile stops at the stated size and checks the CRC, so a member cannot outgrow its entry."""
    try:
        with replacing(target) as temporary, open_member() as source, temporary.open("wb") as file:
            shutil.copyfileobj(source, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, struct.error) as error:
        raise DownloadError(
            f"{name} is damaged, or not of its stated size ({error}), and was discarded."
        ) from error


def extract_local(archive: Path, targets: dict[str, Path]) -> None:
    """Unpack the member with each ending to its target."""
    try:
        opened = zipfile.ZipFile(archive)
    except zipfile.BadZipFile as error:
        raise OSError(f"{archive} is not a whole zip archive. Download it again.") from error
    with opened:
        for ending, target in targets.items():
            member = find_member(opened.infolist(), ending, archive)
            _unpack(lambda m=member: opened.open(m), f"{archive}: {ending}", target)  # type: ignore[misc]


def extract_remote(url: str, targets: dict[str, Path]) -> None:
    """Fetch only these members, resumably. Raises RangesUnsupportedError if that cannot be."""
    with transfer.connection(url):
        members, directory_start = transfer.retry(url, lambda: _remote_directory(url))
    starts = sorted([member.header_offset for member in members] + [directory_start])
    for ending, target in targets.items():
        member = find_member(members, ending, url)
        span = (member.header_offset, next(s for s in starts if s > member.header_offset))
        part = target.with_name(target.name + ".part")
        transfer.fetch_part(url, part, span[1] - span[0], span)
        try:
            _unpack(lambda p=part, m=member: _open_part(p, m), f"{url}: {ending}", target)  # type: ignore[misc]
        finally:
            part.unlink()


def _remote_directory(url: str) -> tuple[list[zipfile.ZipInfo], int]:
    options = {"headers": dict(transfer.HEADERS), "timeout": transfer.TIMEOUT}
    try:
        with requests.Session() as web, remotezip.RemoteZip(url, session=web, **options) as archive:
            return archive.infolist(), archive.start_dir
    except remotezip.RemoteIOError as error:
        # remotezip wraps the error of requests, whose status decides whether to try again.
        cause = error.__context__
        refused = getattr(getattr(cause, "response", None), "status_code", None) in (400, 416, 501)
        if isinstance(cause, requests.RequestException) and not refused:
            raise cause from None
        raise RangesUnsupportedError(url) from error
    except (remotezip.RemoteZipError, zipfile.BadZipFile) as error:
        raise RangesUnsupportedError(url) from error


def _open_part(part: Path, member: zipfile.ZipInfo) -> IO[bytes]:
    with part.open("rb") as file:
        signature, name_length, extra_length = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
    if signature != b"PK\x03\x04":
        raise zipfile.BadZipFile("no member starts here")
    data = part.open("rb")
    data.seek(_LOCAL_HEADER.size + name_length + extra_length)
    return zipfile.ZipExtFile(data, "r", member, close_fileobj=True)  # type: ignore[return-value]

"""Downloads that resume, retry, and reach their final name only once verified.

MOABB's own downloader turns TLS verification off and trusts any file on disk, so it is not used.
"""

import hashlib
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from time import sleep
from typing import TypeVar

import requests
import urllib3
from filelock import FileLock
from tqdm.auto import tqdm

from moabb_cfc.version import __version__

Result = TypeVar("Result")

TIMEOUT = (15, 60)
# Byte ranges and lengths refer to the encoded body, so none may be applied. Zenodo has throttled
# the default agent of requests, and asks tools to name themselves.
HEADERS = {"Accept-Encoding": "identity", "User-Agent": f"moabb-cfc/{__version__}"}
_ATTEMPTS = 6
_LONGEST_WAIT = 300
_PASSING = (408, 425, 429, 500, 502, 503, 504)


class DownloadError(OSError):
    """A file could not be fetched, or was not what it should be."""


class RangesUnsupportedError(DownloadError):
    """The server sends whole files only."""


class _CutOffError(OSError):
    """A transfer ended early."""


def retry(
    url: str, action: Callable[[], Result], progress: Callable[[], int] = lambda: 0
) -> Result:
    """Repeat `action` with back-off while its faults may pass; progress renews the attempts."""
    failures, furthest = 0, progress()
    while True:
        try:
            return action()
        except (requests.RequestException, urllib3.exceptions.HTTPError, _CutOffError) as error:
            response = getattr(error, "response", None)
            lasting = isinstance(error, requests.exceptions.SSLError) or (
                response is not None and response.status_code not in _PASSING
            )
            failures = 1 if progress() > furthest else failures + 1
            furthest = max(furthest, progress())
            wait = _retry_after(response) or 0.25 * 2**failures
            if lasting or failures >= _ATTEMPTS or wait > _LONGEST_WAIT:
                raise DownloadError(
                    f"Could not download {url}: {error}. Run again later to resume."
                ) from error
            sleep(wait)


def _retry_after(response: requests.Response | None) -> float:
    """Seconds that the server asks us to wait. Zenodo may give the end of its limit instead."""
    if response is None:
        return 0
    value = response.headers.get("Retry-After", "").strip()
    reset = response.headers.get("X-RateLimit-Reset", "")
    if not value and reset.isdecimal() and response.status_code == 429:
        return max(int(reset) - datetime.now(UTC).timestamp(), 0)
    if value.isdecimal():
        return float(value)
    try:
        return max((parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds(), 0)
    except (TypeError, ValueError):
        return 0


def fetch_text(url: str) -> str:
    """A small text file."""

    def get() -> str:
        response = requests.get(url, headers=HEADERS, timeout=TIMEOUT)
        response.raise_for_status()
        return response.text

    return retry(url, get)


def fetch_part(url: str, part: Path, largest: int, span: tuple[int, int] | None = None) -> None:
    """Complete `part` with the file at `url`, or with its bytes span[0] to span[1] - 1."""

    def held() -> int:
        return part.stat().st_size if part.exists() else 0

    def attempt() -> None:
        done = held()
        if span and done >= span[1] - span[0]:
            return
        first = done + (span[0] if span else 0)
        wanted = {"Range": f"bytes={first}-{span[1] - 1 if span else ''}"} if span or done else {}
        with requests.get(url, headers=HEADERS | wanted, stream=True, timeout=TIMEOUT) as response:
            if response.status_code == 416 and done:
                return  # Nothing is left to send; the checksum will tell whether it is all there.
            response.raise_for_status()
            if "text/html" in response.headers.get("Content-Type", ""):
                raise DownloadError(
                    f"{url} returned a web page instead of the file. A proxy or a login page may "
                    "be in the way."
                )
            if response.status_code != 206:
                if span:
                    raise RangesUnsupportedError(url)
                done = 0
            elif not response.headers.get("Content-Range", "").startswith(f"bytes {first}-"):
                part.unlink(missing_ok=True)
                raise _CutOffError("the server sent another range than was asked for")
            _receive(response, part, done, largest)
        if span and held() < span[1] - span[0]:
            raise _CutOffError("the connection closed early")

    part.parent.mkdir(parents=True, exist_ok=True)
    retry(url, attempt, held)


def _receive(response: requests.Response, part: Path, done: int, largest: int) -> None:
    length = response.headers.get("Content-Length", "")
    total = done + int(length) if length.isdecimal() else None
    bar = tqdm(total=total, initial=done, desc=part.stem, unit="B", unit_scale=True)
    with bar, part.open("ab" if done else "wb") as file:
        for chunk in response.iter_content(2**16):
            done += len(chunk)
            if done > largest:
                break
            file.write(chunk)
            bar.update(len(chunk))
    if done > largest:
        part.unlink()
        raise DownloadError(f"{response.url} is larger than the {largest} bytes expected.")
    if total is not None and done < total:
        raise _CutOffError("the connection closed early")


def locked(path: Path) -> FileLock:
    """The lock that lets one process at a time fetch `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(path.with_name(f".{path.name}.lock"))


def fetch(
    url: str, path: Path, algorithm: str, checksum: str, largest: int, force: bool = False
) -> None:
    """Download `url` to `path`, unless it is there, and verify it."""
    part = path.with_name(path.name + ".part")
    with locked(path):
        if path.exists() and not force:
            return
        # A second round starts afresh, in case the fault lay in what an earlier run left.
        for _ in range(2):
            fetch_part(url, part, largest)
            with part.open("rb") as file:
                found = hashlib.file_digest(file, algorithm).hexdigest()
            if found == checksum:
                part.replace(path)
                return
            part.unlink()
    raise DownloadError(
        f"The {algorithm} checksum of {url} is {found}, not the published {checksum}. The file "
        "was discarded."
    )

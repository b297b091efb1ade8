"""Downloads that resume, retry, and reach their final name only once verified.

MOABB's own downloader turns TLS verification off and trusts any file on disk, so it is not used.
"""

import errno
import socket
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path
from time import sleep
from typing import TypeVar
from urllib.parse import urlsplit

import requests
import urllib3
from filelock import Timeout
from tqdm.auto import tqdm

from moabb_cfc.downloads.integrity import checksum, seal
from moabb_cfc.storage.files import data_folder, locked, naming
from moabb_cfc.version import __version__

Result = TypeVar("Result")

TIMEOUT = (15, 60)
# Byte ranges and lengths refer to the encoded body, so none may be applied. Zenodo has throttled
# the default agent of requests, and asks tools to name themselves.
HEADERS = {"Accept-Encoding": "identity", "User-Agent": f"moabb-cfc/{__version__}"}
ZENODO = "zenodo.org"
#: Seconds between attempts. Together they outlast a block of a minute, as Zenodo imposes.
_WAITS = (0.5, 2, 8, 24, 48)
_LONGEST_WAIT = 300
_CONNECTIONS = 2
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
    failures, waited, furthest = 0, 0.0, progress()
    while True:
        try:
            return action()
        except (requests.RequestException, urllib3.exceptions.HTTPError, _CutOffError) as error:
            if progress() > furthest:
                failures, waited, furthest = 0, 0.0, progress()
            failures += 1
            wait = _next_wait(error, failures, waited)
            if wait is None:
                raise DownloadError(
                    f"Could not download {url}: {error}. Run again later to resume."
                ) from error
            tqdm.write(f"Could not download {url}: {error}. Retrying in {wait:.1f} s.", sys.stderr)
            sleep(wait)
            waited += wait


def _next_wait(error: Exception, failures: int, waited: float) -> float | None:
    """Seconds until the next attempt; None if the fault will last."""
    response = getattr(error, "response", None)
    if response is not None:
        is_block = response.status_code == 403 and _host(response.url) == ZENODO
        if response.status_code not in _PASSING and not is_block:
            return None
    if isinstance(error, requests.exceptions.SSLError) or (failures > 1 and _is_offline(error)):
        return None
    # A server's own short waits must not use up the attempts before its block ends.
    if failures > len(_WAITS) and waited >= sum(_WAITS):
        return None
    wait = _retry_after(response) or _WAITS[min(failures, len(_WAITS)) - 1]
    return max(wait, _WAITS[0]) if wait <= _LONGEST_WAIT else None


def _is_offline(error: BaseException | None) -> bool:
    """Whether no server was reached at all, for want of a name, a route or a proxy."""
    while error is not None:
        no_route = getattr(error, "errno", None) == errno.ENETUNREACH
        if no_route or isinstance(error, socket.gaierror | requests.exceptions.ProxyError):
            return True
        error = error.__cause__ or error.__context__
    return False


def _host(url: str) -> str:
    return urlsplit(url).hostname or url


@contextmanager
def connection(url: str) -> Iterator[None]:
    """Wait for one of the two connections to a host that all users of the data folder share."""
    with ExitStack() as stack:
        for number in cycle(range(_CONNECTIONS)):
            slot = data_folder() / "moabb-cfc-fetched" / f"{_host(url)}-{number}"
            try:
                stack.enter_context(locked(slot, or_not=True, timeout=0))
                break
            except Timeout:
                time.sleep(0.05)
        yield


def _retry_after(response: requests.Response | None) -> float:
    """Seconds that the server asks us to wait. Zenodo may give the end of its limit instead."""
    if response is None:
        return 0
    value = response.headers.get("Retry-After", "").strip()
    reset = response.headers.get("X-RateLimit-Reset", "")
    if not value and reset.isdecimal() and response.status_code == 429:
        return max(int(reset) - time.time(), 0)
    try:
        return urllib3.Retry().parse_retry_after(value)
    except urllib3.exceptions.InvalidHeader:
        return 0


def fetch_text(url: str) -> str:
    """A small text file."""

    def get() -> str:
        response = requests.get(url, headers=HEADERS, timeout=TIMEOUT)
        response.raise_for_status()
        return response.text

    with connection(url):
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
                    "have answered instead of the server. Check your network connection."
                )
            if response.status_code != 206:
                if span:
                    raise RangesUnsupportedError(url)
                done = 0
            elif not response.headers.get("Content-Range", "").startswith(f"bytes {first}-"):
                part.unlink(missing_ok=True)
                raise _CutOffError(
                    "the server sent a different part of the file than was requested"
                )
            _receive(response, part, done, largest)
        if span and held() < span[1] - span[0]:
            raise _CutOffError("the connection closed early")

    part.parent.mkdir(parents=True, exist_ok=True)
    with connection(url):
        retry(url, attempt, held)


def _receive(response: requests.Response, part: Path, done: int, largest: int) -> None:
    length = response.headers.get("Content-Length", "")
    total = done + int(length) if length.isdecimal() else None
    bar = tqdm(total=total, initial=done, desc=part.stem, unit="B", unit_scale=True)
    with bar, naming(part), part.open("ab" if done else "wb") as file:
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


def fetch(
    url: str, path: Path, algorithm: str, expected: str, largest: int, keep: Callable[[Path], bool]
) -> None:
    """Download `url` to `path`, unless what is there is to `keep`, and verify it."""
    part = path.with_name(path.name + ".part")
    with locked(path):
        if keep(path):
            return
        # A second round starts afresh, in case the fault lay in what an earlier run left.
        for _ in range(2):
            fetch_part(url, part, largest)
            if (actual := checksum(part, algorithm)) == expected:
                part.replace(path)
                seal(path)
                return
            part.unlink()
    raise DownloadError(
        f"The {algorithm} checksum of {url} is {actual}, not the published {expected}. The file "
        "was discarded."
    )

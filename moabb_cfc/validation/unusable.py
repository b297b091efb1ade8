"""The error of a recording that was read, but that can give no trial."""


class UnusableRecordingError(ValueError):
    """Our runner lists the recording's subject with this reason, and scores the other subjects."""


def is_unusable(error: BaseException | None) -> bool:
    """Whether this is such an error, or was raised from one in order to name the file."""
    while error is not None and not isinstance(error, UnusableRecordingError):
        error = error.__cause__
    return error is not None

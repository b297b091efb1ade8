"""The version. It is part of every result key, as is a digest of our source."""

__version__ = "0.3.0"

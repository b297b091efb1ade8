"""The version. It is part of every result key: raise it with any change that moves a score."""

__version__ = "0.2.0"

"""The package version, and the version of its study and model files."""

__version__ = "0.1.0"

FILE_FORMAT = 1

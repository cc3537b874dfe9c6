"""The release number, and the version of what it stores."""

__version__ = "0.1.0"

STORE_FORMAT = 2

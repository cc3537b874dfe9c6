"""The kinds of thing that reading a file can have to say."""

from schemas.findings import Finding, note


def format_note(message: str) -> Finding:
    """A remark on how the file was stored. It stays with the dataset, since no result depends on it."""
    return note("file_format", message, "dataset")

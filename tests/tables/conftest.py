import pytest

from hicks.tables.files import isolated
from hicks.tables.files.tidying import tidy
from hicks.tables.reading import read_table
from schemas.datasets import ReadOptions


@pytest.fixture
def read(tmp_path):
    """Read these bytes or this text, or whatever this function saves, as an upload."""

    def read(content, **options):
        path = tmp_path / "upload"
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, ReadOptions(**options))

    return read


@pytest.fixture
def read_here(read, monkeypatch):
    """The same without a child process, which takes a second to start."""

    def in_this_process(path, kind, options, scratch):
        return tidy(isolated._read(path, kind, options, scratch), options)

    monkeypatch.setattr("hicks.tables.reading.read_isolated", in_this_process)
    return read

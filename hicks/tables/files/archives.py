"""Recognising a file's format by its content, and unpacking gzip and zip."""

import gzip
import re
import zipfile
from pathlib import Path
from typing import IO

from hicks.tables.files.raw import enforce_size
from hicks.tables.names import match
from schemas.errors import InputError, clipped, listing, suggestion

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "Excel": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
}
_UNSUPPORTED = {
    "a PDF document": rb"%PDF",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
    "an R data file": rb"RD[XA][23]\n|X\n\x00\x00",
    "a SAS data file": rb"\x00{12}\xc2\xea\x81\x60",
    "an archive other than zip or gzip": rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!",
    "a tar archive": rb"(?s).{257}ustar[\x00 ]",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}


def format_of(path: Path) -> str:
    """A key of `_SIGNATURES`, or "text"."""
    with path.open("rb") as file:
        start = file.read(512)
    for what, signature in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise InputError(f"The file is {what}. Save it as CSV, Excel, Parquet, Stata, SPSS or JSON rows.")
    kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), "text")
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            if not _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                enforce_size(sum(part.file_size for part in archive.infolist()))
                return "Excel"
    return kind


def unpack(path: Path, kind: str, member: str | None, target: Path) -> str:
    """Write the table inside an archive to `target`. Returns a note."""
    if kind == "gzip":
        with gzip.open(path) as source:
            _copy(source, target)
        return "Unpacked gzip."
    with zipfile.ZipFile(path) as archive:
        part = archive.getinfo(_choose(archive, member))
        enforce_size(part.file_size)
        if part.flag_bits & 1:
            raise InputError("The zip file has a password. Unpack it, and upload the table itself.")
        # The other methods unpack a whole block at once, however large.
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip file uses an unusual compression. Unpack it, or use gzip.")
        with archive.open(part) as stream:
            _copy(stream, target)
    return f"Unpacked `{clipped(part.filename)}` from a zip file."


def _choose(archive: zipfile.ZipFile, member: str | None) -> str:
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.[^/]|__MACOSX)", name)]
    if member is not None:
        if found := match(member, names):
            return found
        raise InputError(f"The zip file has no `{clipped(member)}`. {suggestion(member, names[:1000])}")
    tables = [
        name for name in names if not re.search(r"(?i)read.?me|licen[cs]e|\.(pdf|docx?|md)$", name)
    ] or names
    if len(tables) != 1:
        raise InputError(
            f"The zip file holds {listing(tables, 10) or 'nothing'}. Upload one table, or name it in the "
            "option `member`."
        )
    return tables[0]


def _copy(source: IO[bytes] | gzip.GzipFile, target: Path) -> None:
    with target.open("wb") as sink:
        while chunk := source.read(2**20):
            enforce_size(sink.tell() + len(chunk))
            sink.write(chunk)

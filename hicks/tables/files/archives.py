"""Recognising a file's format by its content, and unpacking gzip and zip."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO

from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import DamagedError, enforce_size
from hicks.tables.names import match
from schemas.datasets import ReadOptions
from schemas.errors import InputError, clipped, listing, suggestion
from schemas.findings import Finding

FORMATS = "CSV, Excel, Parquet, Stata, SPSS, SAS, R data or JSON rows"

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "Excel": rb"\xd0\xcf\x11\xe0",
    "Parquet": rb"PAR1[\x00-\x1f]",
    "Stata": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "SPSS": rb"\$FL[23]",
    "SPSS portable": rb"(?s).{0,200}SPSS PORT FILE.{300}|.{440,490}SPSSPORT",
    "SAS": rb"\x00{12}\xc2\xea\x81\x60",
    "SAS transport": rb"HEADER RECORD\*{7}LIB(RARY|V8)",
    "R": rb"RD[XAB][23]\r?\n|[XB]\n(\0{3}[\2\3]|[\2\3]\0{3})|A\r?\n[23](\r?\n[0-9]{6}){2}\s",
}
_BZIP2, _XZ = rb"BZh[1-9]1AY", rb"\xfd7zXZ"
_XZ_MEMORY = 2**28
_UNSUPPORTED = {
    "a PDF document": rb"%PDF",
    "a web page or XML": rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)",
    "a SAS CPORT file, which only SAS can read": rb"\*\*COMPRESSED\*\*|LIB CONTROL ",
    "an archive other than zip or gzip": rb"BZh[1-9]1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!",
    "a tar archive": rb"(?s).{257}ustar[\x00 ]",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}


def format_of(path: Path) -> str:
    """A key of `_SIGNATURES`, or "text"."""
    with path.open("rb") as file:
        start = file.read(512)
    if re.match(_SIGNATURES["R"], _inner_start(path, start)):
        return "R"
    for what, signature in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise InputError(f"The file is {what}. Save it as {FORMATS}.")
    kind = next((kind for kind, signature in _SIGNATURES.items() if re.match(signature, start)), "text")
    if kind == "zip":
        with zipfile.ZipFile(path) as archive:
            if not _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
                enforce_size(sum(part.file_size for part in archive.infolist()))
                return "Excel"
    return kind


def _inner_start(path: Path, start: bytes) -> bytes:
    """The first bytes inside a file that is packed as R packs its own, or none."""
    with suppress(OSError, EOFError, lzma.LZMAError, zlib.error), path.open("rb") as file:
        if re.match(_XZ, start):
            return lzma.LZMADecompressor(memlimit=_XZ_MEMORY).decompress(file.read(2**17), 64)
        if re.match(_BZIP2, start):
            return bz2.BZ2File(file).read(64)
        if re.match(_SIGNATURES["gzip"], start):
            return gzip.GzipFile(fileobj=file).read(64)
    return b""


def r_content(path: Path, scratch: Path) -> bytes:
    """The bytes of an R file, unpacked within the limit on size."""
    with path.open("rb") as file:
        start = file.read(16)
    for signature, module in ((_XZ, lzma), (_BZIP2, bz2), (_SIGNATURES["gzip"], gzip)):
        if re.match(signature, start):
            try:
                with module.open(path) as source:
                    _copy(source, scratch / "r")
            except (EOFError, lzma.LZMAError, zlib.error, OSError) as error:
                # A fault of the system has a number, and one of the stream has none.
                raise error if getattr(error, "errno", None) else DamagedError() from None
            return (scratch / "r").read_bytes()
    return path.read_bytes()


def choose_table(what: str, names: list[str], options: ReadOptions) -> tuple[str, list[Finding]]:
    """The one table that a file holds, or the one that the options name.

    Inside a zip file `member` has already named the file, so `sheet` names the table.
    """
    given = options.sheet or options.member
    if given is None and len(names) > 1:
        raise InputError(
            f"The {what} holds {listing(names, 10)}. Upload one table, or name it in the option `member` (or "
            "in `sheet`, if `member` names this file in a zip file)."
        )
    name = names[0] if given is None else match(given, names)
    if name is None:
        raise InputError(
            f"The {what} has no table `{clipped(given or '')}`. {suggestion(given or '', names)}"
        )
    return name, [format_note(f"Read the table `{clipped(name)}`.")] if name else []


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

"""Text in any encoding and with any line ending, as a UTF-8 file with line feeds."""

import codecs
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from charset_normalizer import from_bytes

from hicks.tables.files.archives import FORMATS
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import is_few
from schemas.errors import InputError, clipped, counted, listing
from schemas.findings import Finding, caution, note

CHUNK_BYTES = 2**18
MOST_FAULTY_LINES = 100
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    *(f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950, 850)),
    "gb18030",
    "mac_roman",
]
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined"}
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|[a-z][Ÿ¹³¥£¿¾¼‡\u02c6‰Š†§¤][a-z]|[a-z]Ž|\ufffd")


def as_utf8(path: Path, given: str | None, scratch: Path) -> tuple[Path, list[Finding]]:
    """The file itself if it will do, or else a copy in `scratch`; with notes."""
    with path.open("rb") as file:
        start = file.read(4096)
    encoding = _checked(given) if given else _declared(start)
    notes = (
        []
        if encoding is None or given
        else [format_note(f"The text is {encoding.upper().removesuffix('-SIG')}.")]
    )
    if encoding in (None, "utf-8", "utf-8-sig"):
        is_utf8, needs_copy = _survey(path)
        if is_utf8 and not needs_copy:
            return path, notes
        if not is_utf8 and not given and (faulty := _few_faulty_lines(path, encoding is not None)):
            message = (
                f"The file is UTF-8 except in {counted(len(faulty), 'line')} ({listing(faulty)}), where "
                "Windows-1252 was assumed. If the model uses those cells, check their spelling."
            )
            path, notes = _mended(path, scratch / "mended"), [caution("encoding", message)]
        elif not is_utf8 and encoding is None:
            encoding, example = _code_page(path)
            notes = [
                note(
                    "encoding",
                    f'Read the text as {encoding}, which gives "{example}". '
                    "If that is wrong, set `encoding`.",
                )
            ]
    copy = scratch / "utf8"
    try:
        with path.open(encoding=encoding or "utf-8") as source, copy.open("wb") as target:
            while text := source.read(CHUNK_BYTES):
                target.write(_unless_binary(text.encode()).replace(b"\0", "\ufffd".encode()))
    except UnicodeError:
        raise InputError(
            f"The file is not valid {encoding} text. Set the option `encoding`, or save the file as UTF-8."
        ) from None
    return copy, notes


def decoded(text: bytes, encoding: str = "utf-8") -> str:
    """The text in this encoding, with Windows-1252 for the bytes that do not fit it."""
    try:
        return text.decode(encoding, errors="hicks-western")
    except LookupError:
        return decoded(text)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("hicks-western", _as_western)


def _few_faulty_lines(path: Path, is_marked: bool) -> list[int]:
    """The lines that are not UTF-8, if they are a slip in a file that shows itself to be."""
    faulty, sound, number = [], 0, 0
    with path.open("rb") as file:
        for number, line in enumerate(iter(lambda: file.readline(2**22), b""), 1):
            if not line.isascii() and _is_utf8(line):
                sound += 1
            elif not line.isascii():
                faulty.append(number)
                if len(faulty) > MOST_FAULTY_LINES:
                    return []
    return faulty if is_few(len(faulty), number - 1) and (is_marked or sound >= len(faulty)) else []


def _mended(path: Path, target: Path) -> Path:
    with (
        path.open(encoding="utf-8", errors="hicks-western", newline="") as source,
        target.open("w", encoding="utf-8", newline="") as sink,
    ):
        shutil.copyfileobj(source, sink)
    return target


def _checked(given: str) -> str:
    try:
        name = codecs.lookup(given).name
        if name not in _NOT_FOR_FILES and "a".encode(name):
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(f"There is no encoding `{clipped(given)}`. Use a name such as utf-8, utf-16 or cp1252.")


def _declared(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _chunks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            yield _unless_binary(chunk + file.read(1) if chunk.endswith(b"\r") else chunk)


def _unless_binary(chunk: bytes) -> bytes:
    """Refuse what is not text. A null or two with no other control character are only a bad cell."""
    if b"\0" in chunk and (chunk.count(b"\0") > 2 or re.search(rb"[\x01-\x08\x0e-\x19]", chunk)):
        raise InputError(f"The file is neither text nor a format that can be read. Save it as {FORMATS}.")
    return chunk


def _survey(path: Path) -> tuple[bool, bool]:
    """Whether the file is UTF-8, and whether it has a null or a line that ends in a carriage return alone."""
    decoder, needs_copy = codecs.getincrementaldecoder("utf-8")(), False
    try:
        for chunk in _chunks(path):
            if not chunk.isascii() or decoder.getstate()[0]:
                decoder.decode(chunk)
            needs_copy |= b"\0" in chunk
            if b"\r" in chunk and not needs_copy:
                codes = np.frombuffer(chunk + b" ", np.uint8)
                needs_copy = bool(((codes[:-1] == 13) & (codes[1:] != 10)).any())
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False, needs_copy
    return True, needs_copy


def _code_page(path: Path) -> tuple[str, str]:
    """The likeliest code page, and a cell that shows whether it is right.

    Statistical detection is poor on the few accents of a Western table, so it is asked only about the rest.
    """
    cells: dict[bytes, None] = {}
    for chunk in _chunks(path):
        if not chunk.isascii():
            cells |= dict.fromkeys(cell for cell in re.split(rb'[,;\t\r\n"]+', chunk) if not cell.isascii())
        if len(cells) > 500:
            break
    if 2 * sum(map(_is_utf8, cells)) >= len(cells):
        raise InputError(
            f"The file is UTF-8 except in some places, the first in line {_first_faulty_line(path)}, so one "
            "label could be read as two. Retype those letters, or set `encoding` if it is not UTF-8."
        )
    sample, encoding = b"\n".join(cells)[:50_000], "cp1252"
    if _NOT_WESTERN.search(sample.decode(encoding, errors="replace")):
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        encoding = encoding if best is None else best.encoding
    return encoding, clipped(next(iter(cells)).decode(encoding, errors="replace").strip(), 40)


def _is_utf8(text: bytes) -> bool:
    return text.decode(errors="ignore").encode() == text


def _first_faulty_line(path: Path) -> int:
    with path.open("rb") as file:
        return next(number for number, line in enumerate(file, 1) if not _is_utf8(line))

"""Numbers as people write them: `1,234.5`, `1.234,5`, `$ 12`, `(3.50)`, `15%`."""

from dataclasses import dataclass, replace
from itertools import permutations

import polars as pl

from hicks.tables.files.raw import is_few
from schemas.datasets import ReadOptions
from schemas.errors import InputError, clipped

_CURRENCY = r"[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|JPY|KRW|kr\.?|Fr\.|zł|Kč"
_POINT = (
    r"^[+-]?(([0-9]+|[1-9][0-9]{0,2}(,[0-9]{3})+|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3})(\.[0-9]*)?|\.[0-9]+)"
    r"([eE][+-]?[0-9]+)?$|^[+-]?(?i:inf|infinity)$"
)
_COMMA = (
    r"^[+-]?(([0-9]+|[1-9][0-9]{0,2}(\.[0-9]{3})+)(,[0-9]+)?|,[0-9]+)"
    r"([eE][+-]?[0-9]+)?$|^[+-]?(?i:inf|infinity)$"
)
_SPACED = r"^[+-]?[1-9][0-9]{0,2}([\s'\u2019][0-9]{3})+([.,][0-9]+)?$"
_ACCOUNTING_ZERO = rf"^({_CURRENCY})\s*[-\u2013\u2014]$|^[-\u2013\u2014]\s*({_CURRENCY})$"
IN_DOUBT = " (?)"
"""Put after a number that could be read two ways, so that it is a stray word and no model can use it."""
CONVINCING = 10
"""So many cells with one decimal mark outweigh a slip with the other."""
MARKS = {".": "point", ",": "comma"}


def dissect(cells: pl.Series) -> pl.DataFrame:
    """Each cell's `core` without signs of currency or percent, and which decimal marks could be its own."""
    core = pl.col("core")
    signed = (
        pl.col("cell")
        .str.replace(r"^[\u2212\u2013]", "-")
        .str.replace(r"^([^0-9(]*)\((.*)\)$", "-${1}${2}")
        .str.replace(r"^(.*[0-9])-$", "-${1}")
    )
    currency = rf"^([+-]?)\s*(?:{_CURRENCY})\s*|\s*(?:{_CURRENCY}|%)$"
    ungrouped = core.str.replace_all(r"[\s'\u2019]", "")
    return (
        pl.DataFrame({"cell": cells})
        .with_columns(
            core=signed.str.replace(currency, "${1}"),
            currency=pl.col("cell").str.extract(_CURRENCY, 0),
            percent=pl.col("cell").str.contains("%", literal=True),
        )
        .with_columns(core=pl.when(core.str.contains(_SPACED)).then(ungrouped).otherwise(core))
        .with_columns(point=core.str.contains(_POINT), comma=core.str.contains(_COMMA))
    )


@dataclass(frozen=True)
class Numerals:
    """The distinct cells of a column of text in which most rows are numbers."""

    name: str
    parts: pl.DataFrame
    """From `dissect`, with the `count` of rows that hold each cell."""

    @classmethod
    def find(cls, name: str, cells: pl.Series, counts: pl.Series) -> "Numerals | None":
        cells = cells.str.replace(_ACCOUNTING_ZERO, "${1}0${2}")
        total = int(counts.filter(cells.is_not_null()).sum())
        if 2 * int(counts.filter(cells.str.contains(r"^[^0-9]{0,6}[0-9]")).sum()) <= total:
            return None
        parts = dissect(cells).with_columns(count=counts)
        return cls(name, parts) if 2 * _rows(parts, pl.col("point") | pl.col("comma")) > total else None

    @property
    def mark(self) -> str | None:
        """The decimal mark that the column's own cells show, by majority."""
        points = _rows(self.parts, pl.col("point") & ~pl.col("comma"))
        commas = _rows(self.parts, pl.col("comma") & ~pl.col("point"))
        return None if not points + commas else "." if points >= commas else ","

    @property
    def is_mixed(self) -> bool:
        return all(_rows(self.parts, pl.col(a) & ~pl.col(b)) for a, b in permutations(MARKS.values()))

    def without(self, odd: pl.Expr) -> "Numerals | None":
        """The column with these cells marked as in doubt, if they are few."""
        if not is_few(_rows(self.parts, odd), _rows(self.parts, pl.col("cell").is_not_null())):
            return None
        marked = pl.when(odd).then(pl.col("cell") + IN_DOUBT).otherwise("cell")
        parts = self.parts.with_columns(pl.col("point", "comma") & ~odd, cell=marked)
        return replace(self, parts=parts)

    def settled(self, shown: set[str], delimiter: str | None, options: ReadOptions) -> "Numerals":
        """The column, but for the few cells, if any, for whose sake the file would be refused."""
        point, comma, percent = pl.col("point"), pl.col("comma"), pl.col("percent")
        column = self
        if options.decimal is None:
            try:
                decimal_mark(self, shown, delimiter)
            except InputError:
                either = point & comma & pl.col("core").str.contains("[.,]")
                usual, other = (comma, point) if self.mark == "," else (point, comma)
                is_plain = _rows(self.parts, usual & ~other) >= CONVINCING and self.is_mixed
                column = self.without(other & ~usual | (pl.lit(False) if is_plain else either)) or self
        bare = (point | comma) & ~percent & pl.col("core").str.contains("[1-9]")
        signed = (point | comma) & percent
        if options.percent is None and _rows(column.parts, bare) and _rows(column.parts, signed):
            column = column.without(signed) or column.without(bare) or column
        return column

    def doubtful(self, sign: str) -> str | None:
        """A cell such as 1,234, in which this sign could mark either decimals or thousands."""
        either = pl.col("point") & pl.col("comma") & pl.col("core").str.contains(sign, literal=True)
        cells = self.parts.filter(either)["cell"]
        return cells[0] if len(cells) else None

    def plain(self, mark: str, percent: str | None) -> tuple[pl.Series, list[str]]:
        """The cells as a program would write them, and what was done. What does not fit stays as it is."""
        parts, fits = self.parts, pl.col(MARKS[mark])
        group = "," if mark == "." else "."
        core = pl.col("core").str.replace_all(group, "", literal=True).str.replace(",", ".", literal=True)
        done = []
        if _rows(parts, fits & pl.col("core").str.contains(",", literal=True)) and mark == ",":
            done.append("decimal commas")
        if _rows(parts, fits & pl.col("cell").str.contains(rf"[0-9][{group}\s'\u2019][0-9]")):
            done.append("thousands separators")
        if _rows(parts, fits & pl.col("cell").str.ends_with(")")):
            done.append("brackets for negatives")
        currencies = (
            parts.filter(fits).drop_nulls("currency").sort("count", descending=True, maintain_order=True)
        )
        if len(currencies):
            # A second currency stays as text, and so is refused by row if a model uses the column.
            fits &= pl.col("currency").fill_null(currencies["currency"][0]) == currencies["currency"][0]
            done.append(f"the currency sign {currencies['currency'][0]}")
        if _rows(parts, fits & pl.col("percent")):
            if percent is None and _rows(parts, fits & ~pl.col("percent") & core.str.contains("[1-9]")):
                raise InputError(
                    f"`{clipped(self.name)}` has percent signs on only some of its numbers. Set the option "
                    "`percent` to `fraction` to read 15% as 0.15, or to `points` to read it as 15."
                )
            done.append(f"percent signs (15% is {15 if percent == 'points' else 0.15}; see `percent`)")
            if percent != "points":
                core = pl.when("percent").then(core + "e-2").otherwise(core)
        return parts.select(pl.when(fits).then(core).otherwise("cell")).to_series(), done


def _rows(parts: pl.DataFrame, condition: pl.Expr) -> int:
    return int(parts.filter(condition)["count"].sum())


def decimal_mark(column: Numerals, shown: set[str], delimiter: str | None) -> tuple[str, str | None]:
    """A column's decimal mark, with a note if its cells leave room for doubt. `shown` are the marks that the
    file's columns show beyond doubt."""
    dotted, cell = column.doubtful("."), column.doubtful(",") or column.doubtful(".")
    if cell is None:
        return column.mark or ".", None
    mark = column.mark or (next(iter(shown)) if len(shown) == 1 else None)
    if mark is None and cell == dotted and delimiter != ";" and "," not in shown:
        mark = "."
    # Outside text files, and between commas, 1.234 is most likely a true decimal whatever stands near it.
    if dotted and mark == "," and (delimiter is None or (delimiter == "," and column.mark is None)):
        mark, cell = None, dotted
    if mark is None or column.is_mixed:
        raise InputError(
            f"`{clipped(column.name)}` has values such as {clipped(cell)}, where the sign could mark "
            "decimals or thousands, and the file does not show which. Set the option `decimal` to `.` or "
            "`,`, whichever marks decimals."
        )
    if column.mark or (cell == dotted and mark == "." and delimiter in (None, ",")):
        return mark, None
    return mark, (
        f"`{column.name}` has values such as {cell}, which were read with a decimal {MARKS[mark]}. If that "
        "is wrong, set `decimal`."
    )

"""A column's cells as numbers, as labels, or as true and false."""

import polars as pl

from schemas.errors import listing

TRUTH_WORDS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí"), True),
    **dict.fromkeys(("0", "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso"), False),
}
MOST_BRACKETS = 20
_BRACKET = (
    r"(?i)^([<>≤≥]=?|under|over|(less|fewer|more) than)\s*\p{Sc}?[0-9.,]+$|^\p{Sc}?[0-9.,]+\s*"
    r"(\+|(or|and) (more|less|fewer|over|under|above)|([-\u2013]|to)\s*\p{Sc}?[0-9.,]+)$"
)


def as_numbers(column: pl.Series) -> pl.Series:
    """The cells as numbers, with null where one is missing or is not a number."""
    return column.cast(pl.Float64, strict=False)


def as_labels(column: pl.Series) -> pl.Series:
    """The cells as text, in which 1, 1.0 and "1.0" are all "1" while "007" stays as it is."""
    if column.dtype.is_float():
        return (column + 0.0).cast(pl.String).str.strip_suffix(".0")
    if column.dtype == pl.String and column.str.ends_with(".0").any():
        return column.str.replace(r"^(-?[0-9]+)\.0$", "${1}")
    return column.cast(pl.String)


def as_truths(column: pl.Series) -> pl.Series:
    """The cells as true or false, with null where one is missing or is none of 1, 0, true, false, yes and
    no."""
    if column.dtype == pl.String:
        words = as_labels(column).str.to_lowercase()
        return words.replace_strict(TRUTH_WORDS, default=None, return_dtype=pl.Boolean)
    numbers = pl.lit(column if column.dtype.is_integer() else as_numbers(column))
    return pl.select(pl.when(numbers == 1).then(True).when(numbers == 0).then(False)).to_series()


def holds_text(column: pl.Series) -> bool:
    """Whether these are categories. Numbers with a few stray words are not."""
    return column.dtype == pl.String and 2 * as_numbers(column).count() <= column.count()


def are_brackets(column: pl.Series) -> bool:
    """Whether these are a few numbers and ranges of them, as `0`, `1`, `2+` are, and nothing else."""
    if column.dtype != pl.String:
        return False
    words = column.filter(as_numbers(column).is_null()).drop_nulls()
    return len(words) > 0 and words.str.contains(_BRACKET).all() and column.n_unique() <= MOST_BRACKETS


def examples(cells: pl.Series) -> str:
    """The first few distinct values, for a message."""
    return listing(as_labels(cells).unique(maintain_order=True).to_list(), 3)

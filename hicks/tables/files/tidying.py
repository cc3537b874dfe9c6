"""From a raw table to one with distinct names, no empty rows and no footer."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, field

import polars as pl

from hicks.tables.cells import as_labels, holds_text
from hicks.tables.files.columns import trimmed, type_columns
from hicks.tables.files.footer import drop_footer, drop_totals, warn_of_totals
from hicks.tables.files.header import NUMBER
from hicks.tables.files.notes import format_note
from hicks.tables.files.raw import Raw, enforce_shape, enforce_size
from hicks.tables.names import is_wildcard, match
from hicks.tables.table import natural_order
from schemas.datasets import Codebook, ReadOptions, Variable
from schemas.errors import InputError, clipped, counted, listing, suggestion
from schemas.findings import Finding


@dataclass(frozen=True)
class Reading:
    frame: pl.DataFrame
    findings: list[Finding]
    codebook: Codebook = field(default_factory=dict)
    tallies: dict[str, pl.DataFrame] = field(default_factory=dict)
    """As in `Raw`. They spare the columns' profiles a second count."""

    @property
    def notes(self) -> list[str]:
        """All that was detected, in sentences."""
        return [finding.message for finding in self.findings]

    @property
    def doubts(self) -> list[Finding]:
        """The findings that bear on results, rather than on the file alone."""
        return [finding for finding in self.findings if not finding.bears_on]


def tidy(raw: Raw, options: ReadOptions, is_file: bool = True) -> Reading:
    """The finished table, with all the notes. It uses `raw` up."""
    enforce_shape(len(raw.columns[0]) if raw.columns else 0, len(raw.columns))
    if raw.delimiter is None:
        # Other formats can store one long text once and repeat it in every row.
        texts = (column for column in raw.columns if column.dtype in (pl.String, pl.Categorical, pl.Enum))
        enforce_size(sum(int(c.cast(pl.String).str.len_bytes().cast(pl.Int64).sum()) for c in texts))
    raw.names = [clean_name(name) for name in raw.names]
    raw.variables = {clean_name(name): variable for name, variable in raw.variables.items()}
    _drop_nested_columns(raw)
    drop_footer(raw, options.footer)
    _drop_empty_rows(raw)
    if options.footer is None:
        (drop_totals if is_file else warn_of_totals)(raw)
    unnamed = _name_columns(raw)
    _apply_labels(raw, options.value_labels)
    raw.notes += type_columns(raw, options, text_columns(raw.names, options))
    if options.value_labels:
        _describe_labels_in_cells(raw)
    columns = [column.alias(name) for name, column in zip(raw.names, raw.columns, strict=True)]
    columns = [column for column in columns if column.count() or column.name not in unnamed]
    if len(columns) > 1 and columns[0].name in unnamed and _counts_rows(columns[0]):
        raw.notes.append(format_note("Left out the unnamed first column, which only numbers the rows."))
        del columns[0]
    if kept := [f"`{column.name}`" for column in columns if column.name in unnamed]:
        raw.notes.append(format_note(f"Columns without a name are called {listing(kept)}."))
    if not columns or not len(columns[0]):
        raise InputError("The table has no rows of data. It needs a row of names and at least one of values.")
    variables = {column.name: raw.variables.get(column.name, Variable()) for column in columns}
    codebook = {name: variable for name, variable in variables.items() if variable != Variable()}
    return Reading(pl.DataFrame(columns), raw.notes, codebook, raw.tallies)


def clean_name(name: str) -> str:
    name = name.encode(errors="replace").decode().replace("\0", "")
    name = " ".join(unicodedata.normalize("NFC", name).strip("\ufeff\u200b").split())
    return f"_{name}" if is_wildcard(name) else name


def text_columns(names: list[str], options: ReadOptions) -> set[int]:
    """The places of the columns that the option `text` names."""
    places = set()
    for name in options.text or ():
        if (found := match(name, names)) is None:
            raise InputError(
                f"The option `text` names no column: `{clipped(name)}`. {suggestion(name, names)}"
            )
        places.add(names.index(found))
    return places


def _drop_nested_columns(raw: Raw) -> None:
    nested = [
        i for i, c in enumerate(raw.columns) if c.dtype.is_nested() or c.dtype in (pl.Binary, pl.Object)
    ]
    if nested:
        names = listing([f"`{raw.names[i]}`" for i in nested])
        raw.notes.append(format_note(f"Left out {names}, whose cells are not single numbers or texts."))
    for i in reversed(nested):
        del raw.names[i], raw.columns[i]


def _apply_labels(raw: Raw, in_cells: bool) -> None:
    """Put the labels of labelled values in their cells, or say that the codes were kept."""
    names = []
    for i, name in enumerate(raw.names):
        variable = raw.variables.get(name, Variable())
        if variable.value_labels and variable.kind is None:
            names.append(f"`{name}`")
            if in_cells:
                raw.columns[i] = as_labels(raw.columns[i]).replace(variable.value_labels)
    if names and not in_cells:
        text = f"Kept the codes of {listing(names, 10)}, with their labels. A spec may use either."
        raw.notes.append(format_note(text))


def _describe_labels_in_cells(raw: Raw) -> None:
    """Labels in the cells are categories. Where some became numbers, those must not pass for codes."""
    for name, column in zip(raw.names, raw.columns, strict=True):
        variable = raw.variables.get(name, Variable())
        if variable.value_labels and variable.kind is None:
            has_numbers = any(NUMBER.fullmatch(label) for label in variable.value_labels.values())
            if has_numbers or column.dtype != pl.String:
                raw.variables[name] = Variable(label=variable.label)
            elif holds_text(column):
                levels = sorted(column.unique().drop_nulls(), key=natural_order)
                raw.variables[name] = variable.model_copy(update={"levels": levels})


def _drop_empty_rows(raw: Raw) -> None:
    if not raw.columns or any(column.dtype != pl.String and not column.has_nulls() for column in raw.columns):
        return
    empty = pl.Series([True]).new_from_index(0, len(raw.columns[0]))
    for column in raw.columns:
        empty &= (trimmed(column, [""]) if column.dtype == pl.String else column).is_null()
        if not empty.any():
            return
    for i, column in enumerate(raw.columns):
        raw.columns[i] = column.filter(~empty)
    raw.notes.append(format_note(f"Left out {counted(int(empty.sum()), 'empty row')}."))


def _name_columns(raw: Raw) -> set[str]:
    """Make the names distinct, and return those that were blank.

    No column keeps a name that two of them had, so a spec cannot pick one by accident.
    """
    times, taken, unnamed = Counter(raw.names), set(raw.names), set()
    for i, name in enumerate(raw.names):
        if name and times[name] == 1:
            continue
        new = f"{name} (column {i + 1})" if name else f"column_{i + 1}"
        while new in taken:
            new += "_"
        taken.add(new)
        raw.names[i] = new
        if not name:
            unnamed.add(new)
    if repeated := [f"`{name}`" for name, count in times.items() if name and count > 1]:
        raw.notes.append(
            format_note(f"Several columns are called {listing(repeated)}, so each has its place added.")
        )
    return unnamed


def _counts_rows(column: pl.Series) -> bool:
    return column.dtype.is_integer() and column[0] in (0, 1) and (column.cast(pl.Int64).diff() == 1).all()

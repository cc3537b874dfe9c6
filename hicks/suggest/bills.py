"""Metered use with one row for each bill."""

from collections.abc import Iterator, Mapping

import polars as pl

from hicks.suggest.column_sets import column_sets
from hicks.suggest.draft import FAR_FETCHED, LIKELY, SURE, Draft, in_expression
from hicks.suggest.sheet import Column, Sheet, likeliest_person, named
from hicks.suggest.vocabulary import quantity_in
from hicks.tables.cells import as_labels
from hicks.tables.names import match

FEWEST_BILLS, MOST_LISTED_TARIFFS = 30, 30
_OF_THE_BILL = ("use", "billed", "price", "tariff", "income")


def drafts(sheet: Sheet, tariff_tables: Mapping[str, pl.DataFrame]) -> Iterator[Draft]:
    """`tariff_tables` are the project's datasets of blocks, by id and the newest first."""
    amounts = [column for column in sheet.columns if column.is_amount and not column.is_like_id]
    metered = [column for column in amounts if column.zeros < 0.2 and not column.means("price")]
    tariff = _tariff_column(sheet, tariff_tables)
    use = named(metered, "use")
    fit = FAR_FETCHED if use is None else SURE if tariff or quantity_in(use.name) else LIKELY
    use = use or named(metered, "amount")
    if use is None or sheet.rows < FEWEST_BILLS:
        return
    draft = Draft("block_rate", "Demand under block rates", fit)
    draft.set(f"`{use.name}` is named like metered use, and is seldom zero.", quantity=use.name)
    if unit := quantity_in(use.name):
        draft.fields["units"] = {"quantity": unit}
    periods = [e for e in column_sets(sheet) if use in e.members.values() and e.means("use")]
    if any(sum(label.isdigit() for label in each.members) > 1 for each in periods):
        text = f"Use stands in several columns, and only `{use.name}` is read. To use all, give each a row."
        draft.check("quantity", text)
    rest = sheet.without([use, tariff])
    if person := likeliest_person(rest):
        draft.set(
            f"`{person.name}` sorts the bills among {person.distinct:,} households.", person=person.name
        )
    draft.set_weight(rest)
    _set_tariffs(draft, tariff, tariff_tables)
    causes = [column for column in rest if not any(map(column.means, _OF_THE_BILL))]
    draft.set_covariates("covariates", (c for c in causes if not _follows_tariff(c, tariff)), use.numbers)
    _set_income(draft, sheet, named((c for c in rest if c.is_amount and not c.zeros), "income"))
    yield draft


def _tariff_column(sheet: Sheet, tables: Mapping[str, pl.DataFrame]) -> Column | None:
    """The column that is named like one, or else the one by which a table of blocks is keyed."""
    keys = [column for column in sheet.columns if column.is_key and not column.means("use")]
    keyed = (
        column for column in keys if any(_lists(table, column.name, column) for table in tables.values())
    )
    return named(keys, "tariff") or next((column for column in keyed if column.is_text), None)


def _lists(table: pl.DataFrame, key: str, tariff: Column) -> bool:
    """Whether this column of a table of blocks has all of the bills' tariffs."""
    found = match(key, table.columns)
    return found is not None and set(tariff.labels) <= set(as_labels(table[found]))


def _follows_tariff(column: Column, tariff: Column | None) -> bool:
    """Such a column would take up the differences in price between tariffs."""
    return tariff is not None and column.is_constant_in(tariff.codes)


def _set_tariffs(draft: Draft, tariff: Column | None, tables: Mapping[str, pl.DataFrame]) -> None:
    """Bills do not hold their tariffs, and these are never made up."""
    if tariff is not None:
        draft.set(f"`{tariff.name}` names {tariff.distinct:,} tariffs.", tariff=tariff.name)
        for id, table in tables.items():
            if _lists(table, tariff.name, tariff) or _lists(table, "tariff", tariff):
                draft.set("An uploaded table has the blocks of all of those tariffs.", tariffs=id)
                draft.check(
                    "tariffs", "This is the newest table that fits. Confirm that it is the right one."
                )
                return
    else:
        draft.check(
            "tariff", "All bills are taken to be on one tariff. If not, choose the column of tariffs."
        )
    names = ["tariff"] if tariff is None else sorted(tariff.labels)
    if len(names) <= MOST_LISTED_TARIFFS:
        draft.fields["tariffs"] = {name: {"prices": []} for name in names}
    draft.check("tariffs", "The bills do not say what each block costs. Enter that, or upload it as a table.")


def _set_income(draft: Draft, sheet: Sheet, income: Column | None) -> None:
    """Annual income beside monthly bills cannot be detected, but a logarithm is right in any unit."""
    if income is None or income.cells.has_nulls():
        return
    name = sheet.unused_name("log_income")
    draft.set(
        f"The logarithm of `{income.name}` is a covariate, which is right whatever period it covers.",
        derived={name: f"log({in_expression(income.name)})"},
        covariates=[*draft.fields.get("covariates", []), name],
    )
    draft.check(
        "income",
        f"If `{income.name}` is per billing period and in the tariffs' money, choose it here and remove "
        f"`{name}` from the covariates. That adds the income effect of a change in the bill.",
    )

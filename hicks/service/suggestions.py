"""What to ask next: draft specs for a dataset, and what a job's scenarios can name."""

from functools import cache, partial

import polars as pl

from hicks.engine.scenario_options import scenario_options
from hicks.service.loading import model_of, source_of
from hicks.store import datasets
from hicks.store.connection import Store
from hicks.store.jobs import Record
from hicks.suggest.drafting import suggest
from schemas.results import Rows
from schemas.suggestions import ScenarioOptions, Suggestion

MOST_TARIFF_TABLES, MOST_BLOCKS = 5, 100_000


def suggestions(store: Store, project: str, id: str, family: str | None) -> Rows[Suggestion]:
    load = cache(partial(source_of, store, project))
    return suggest(id, load, family, _tariff_tables(store, project))


def _tariff_tables(store: Store, project: str) -> dict[str, pl.DataFrame]:
    """The project's newest datasets that are laid out as blocks of tariffs."""
    found = [
        dataset.id
        for dataset in datasets.newest_first(store, project)
        if dataset.n_rows <= MOST_BLOCKS
        and {"price", "threshold"} <= {column.name.casefold() for column in dataset.columns}
    ]
    return {id: datasets.load(store, project, id) for id in found[:MOST_TARIFF_TABLES]}


def options_of(store: Store, record: Record) -> ScenarioOptions:
    return scenario_options(model_of(store, record))

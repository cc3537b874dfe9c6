"""What a fitted model's scenarios can change, as a schema from which a form can be made."""

from typing import Any, get_args

import polars as pl

from hicks.engine.estimation import Model
from hicks.models import registry
from hicks.tables.offers import opt_out_rows
from hicks.tables.recipe import Place
from hicks.tables.table import Table
from hicks.welfare import lineage
from schemas.scenarios import OPERATIONS, Change, WelfareRequest
from schemas.suggestions import ScenarioOptions

MOST_GROUPS = 20


def scenario_options(model: Model) -> ScenarioOptions:
    item = model.request.model.layout().item
    return ScenarioOptions(
        alternatives=model.tables["data"].labels(item).names if item else [],
        columns=_changeable(model),
        groups=_groupings(model),
        changes={kind: name for kind, name in _definitions().items() if kind in _features(model)},
        json_schema=_schema(model),
    )


def _features(model: Model) -> frozenset[str]:
    return model.family.welfare_features | {"column"}


def _definitions() -> dict[str, str]:
    """The name of each kind of change in the schema's `$defs`."""
    branches = map(get_args, get_args(get_args(Change)[0]))
    return {tag.tag: change.__name__ for change, tag in branches}


def _schema(model: Model) -> dict[str, Any]:
    """The schema of a welfare request, without the fields that only other families take."""
    schema = WelfareRequest.model_json_schema()
    anybodys = frozenset().union(*(registry.family(name).welfare_features for name in registry.NAMES))
    for definition in (schema, *schema["$defs"].values()):
        fields = definition["properties"]
        for name in (anybodys - _features(model) - _definitions().keys()) & fields.keys():
            del fields[name]
    schema["$defs"]["ColumnChange"]["x-one-of"] = list(OPERATIONS)
    return schema


def _is_replaced(name: str, table: Table) -> bool:
    """Whether this is the copy that is kept of a column which `derived` has replaced."""
    return name.endswith(" (original)") and name.removesuffix(" (original)") in table


def _changeable(model: Model) -> list[str]:
    """The columns that the model reads and those that they are derived from, the price first."""
    spec, tables = model.request.model, model.tables
    layout, read = spec.layout(), lineage.read_places(spec, tables)
    places: list[Place] = []
    for place in sorted(read, key=lambda place: place.column != getattr(spec, "price", None)):
        places += [place, *sorted(lineage.origins(tables, place))]
    fixed = {*layout.ids, layout.outcome, layout.column_of("person")}
    names = [p.column for p in places if p.column not in fixed and not _is_replaced(p.column, tables[p.role])]
    if "tariffs" in tables:
        names += [name for name in layout.tariff_columns if name in tables["tariffs"]]
    return list(dict.fromkeys(names))


def _groupings(model: Model) -> list[str]:
    """The columns that sort people into a few groups."""
    data, layout = model.tables["data"], model.request.model.layout()
    described = ~opt_out_rows(data, layout)
    people = pl.Series("person", model.problem.people.of_row[described])
    count, found = people.n_unique(), []
    for column in data.frame:
        values = column.filter(described).alias("value")
        if column.name == layout.outcome or _is_replaced(column.name, data):
            continue
        if values.has_nulls() or not 2 <= values.n_unique() <= MOST_GROUPS:
            continue
        if pl.DataFrame([people, values]).n_unique() == count:
            found.append(column.name)
    return found

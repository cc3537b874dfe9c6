"""The columns that a model uses, at a glance."""

from typing import Any

from hicks.engine.estimation import Model
from hicks.tables.profile import profile
from hicks.tables.recipe import Place
from hicks.welfare.lineage import origins
from schemas.datasets import Value


def column_rows(model: Model) -> list[dict[str, Any]]:
    """A row for each column that the spec names or derives one from, over the rows that the fit used."""
    layout, tables = model.request.model.layout(), model.tables
    named = [("data", layout.columns), ("sites", layout.site_columns), ("tariffs", layout.tariff_columns)]
    places: dict[Place, None] = {}
    for role, names in named:
        for name in names:
            if role in tables and (found := tables[role].find(name)):
                place = Place(role, found)
                places |= dict.fromkeys([place, *sorted(origins(tables, place))])
    rows = []
    for role, name in places:
        info = profile(tables[role].frame[name], tables[role].codebook.get(name))
        labels = tables[role].codes(name).names
        commonest = [(_shown(each.value), each.count) for each in info.commonest[:3]]
        rows.append(
            {
                "name": name if role == "data" else f"{name} ({role})",
                "label": info.label,
                "span": [_shown(value) for value in (info.minimum, info.median, info.maximum)],
                "commonest": "; ".join(f"{labels.get(value, value)} ({n:,})" for value, n in commonest),
            }
        )
    return rows


def _shown(value: Value | None) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"
    return "-" if value is None else str(value)

"""Findings on models in which one covariate is derived from another, so that neither can move alone."""

from hicks.tables.formula import parse_formula
from hicks.tables.names import folded
from schemas.errors import listing
from schemas.findings import Finding, serious
from schemas.model import ModelSpec

_SLOPES = ("/model/price", "/model/coefficients", "/model/attributes", "/model/income", "/model/covariates")


def _related(spec: ModelSpec) -> dict[str, list[str]]:
    """For each covariate, the derived covariates that are made from it, or from what it is made of."""
    sources: dict[str, set[str]] = {}
    for name, text in spec.derived.items():
        used = {folded(column) for column in parse_formula(text, "/model/derived").columns.values()}
        sources[folded(name)] = used.union(*(sources.get(column, ()) for column in used))
    layout = spec.layout()
    columns = [column for column, pointer in layout.columns.items() if pointer.startswith(_SLOPES)]
    shared = {column: sources.get(folded(column), set()) - {folded(layout.item or "")} for column in columns}
    return {
        column: [
            f"`{other}`"
            for other in columns
            if other != column and shared[other] & {folded(column), *shared[column]}
        ]
        for column in columns
    }


def money_findings(spec: ModelSpec) -> list[Finding]:
    """What speaks against dividing by the price's coefficient."""
    price = getattr(spec, "price", None) or ""
    texts = [
        f"{other} is derived from `{price}` or from its parts, but money values divide by the coefficient of "
        f"`{price}` alone. If it holds some of the utility of money, they are wrong: take it out of the "
        "model."
        for other in _related(spec).get(price, [])
    ]
    return [serious("money_enters_twice", text, "welfare", "wtp") for text in texts]


def elasticity_findings(spec: ModelSpec) -> list[Finding]:
    texts = [
        f"An elasticity in `{column}` holds {listing(others)} fixed, though they are derived from the same "
        "data. A welfare scenario moves them together."
        for column, others in _related(spec).items()
        if others
    ]
    return [serious("held_fixed", text, "elasticities") for text in texts]

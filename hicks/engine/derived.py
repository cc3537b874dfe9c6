"""A request for a derived table, checked against its model and ready to run."""

from collections.abc import Mapping
from typing import Any

from hicks.derived.kind import Asked
from hicks.derived.registry import table_kinds
from hicks.engine.estimation import Model
from hicks.engine.following import following
from hicks.engine.local import run
from hicks.engine.units import offer_in
from hicks.inference.draw_map import DOCUMENT, DrawMap
from hicks.inference.posterior import Posterior
from schemas.errors import InputError
from schemas.validation import parse


def prepare_table(model: Model, posterior: Posterior, name: str, options: Mapping[str, Any]) -> DrawMap:
    """The work of the table of this name. Raises `InputError` if the model has none."""
    kind, offer = table_kinds()[name], model.family.tables.get(name, "")
    if kind.needs_offer and isinstance(offer, str):
        raise InputError(f"`{model.family.name}` has no `{name}`. {offer}".strip())
    if name in ("wtp", "elasticities") and not isinstance(offer, str):
        offer = following(model, name, offer)
    if name == "wtp" and model.request.model.units:
        offer = offer_in(model.request.model.units, offer)
    parsed, findings = parse(kind.options, dict(options)), model.findings_on(name, posterior)
    fitted = model.labelling, model.survey, model.is_robust
    return kind.work(Asked(model.problem, offer, posterior, model.seed, parsed, findings, *fitted))


def derive(
    model: Model, posterior: Posterior, name: str, options: Mapping[str, Any], threads: int | None
) -> str:
    """The table as JSON, computed in this process."""
    return run(prepare_table(model, posterior, name, options), threads).documents[DOCUMENT]

"""A welfare request, checked against its model and ready to run."""

from dataclasses import replace

from hicks.engine.estimation import Model, Source
from hicks.inference.posterior import Posterior
from hicks.tables.shaping import shape
from hicks.welfare.averaging import Averager
from hicks.welfare.counterfactual import apply_scenario
from hicks.welfare.valuation import Welfare
from schemas.errors import InputError
from schemas.limits import enforce
from schemas.scenarios import WelfareRequest, kind_of


def prepare_welfare(
    model: Model, posterior: Posterior, request: WelfareRequest, other_data: Source | None = None
) -> Welfare:
    """Check a request's scenarios, raising `InputError` for all that is wrong. `other_data` is its `data`."""
    enforce("max_scenarios", len(request.scenarios), "scenarios", "Split the request", "/scenarios")
    _refuse_unsupported(model, request)
    spec, tables, problem = model.request.model, model.tables, model.problem
    findings = model.findings_on("welfare", posterior)
    if other_data is not None and model.family.transfer is not None:
        tables, dropped = shape(spec, {"data": other_data.frame}, need_outcome=False)
        problem = model.family.transfer(problem, tables)
        findings += [finding.worded("In the other `data`: ") for finding in other_data.findings + dropped]
    data = tables["data"]
    if request.group_by is not None:
        data = replace(data, pointers={request.group_by: "/group_by"})
    averager = Averager.over(problem.people, data, request.group_by, request.population)
    valuers = {}
    for number, scenario in enumerate(request.scenarios):
        pointer = f"/scenarios/{number}"
        try:
            counterfactual = apply_scenario(spec, tables, scenario, pointer)
            valuers[scenario.name] = model.family.valuer(problem, counterfactual, request)
        except InputError as error:
            inside = error.pointer is not None and not error.pointer.startswith("/model")
            detail = f"Scenario `{scenario.name}`: {error.detail}"
            raise InputError(detail, error.pointer if inside else pointer) from None
        findings += [finding.worded(f"Scenario `{scenario.name}`: ") for finding in counterfactual.findings]
    seed = model.seed if request.seed is None else request.seed
    draws = posterior.thinned(request.draws)
    item = spec.layout().item
    items = len(data.labels(item).names) + max(len(s.changes) for s in request.scenarios) if item else 100
    welfare = Welfare(valuers, averager, draws, seed, request.level, findings, posterior.converged, items)
    cure = "Ask for fewer draws, scenarios or groups"
    enforce("max_job_bytes", 6 * welfare.stored_bytes, "bytes of memory", cure, "/draws")
    return welfare


def _refuse_unsupported(model: Model, request: WelfareRequest) -> None:
    family = model.family
    supported = family.welfare_features | {"column"} | ({"data"} if family.transfer else set())
    used = {name: f"/{name}" for name in ("conditional", "site_effects", "data") if getattr(request, name)}
    for i, scenario in enumerate(request.scenarios):
        for j, change in enumerate(scenario.changes):
            used.setdefault(kind_of(change), f"/scenarios/{i}/changes/{j}")
    for feature, pointer in used.items():
        if feature not in supported:
            raise InputError(
                f"`{feature}` means nothing for `{family.name}`. Remove it; this family takes "
                f"{', '.join(sorted(supported))}.",
                pointer,
            )

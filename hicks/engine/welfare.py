"""A welfare request, checked against its model and ready to run."""

from dataclasses import replace

import numpy as np

from hicks.engine.estimation import Model, Source
from hicks.engine.units import valuer_in
from hicks.inference.posterior import Posterior
from hicks.inference.robust.variance import Robustness
from hicks.models.contract import Problem
from hicks.tables.joining import joins_on_item, key_pairs
from hicks.tables.labelling import for_other_data, item_codes, with_names
from hicks.tables.names import match
from hicks.tables.offers import opt_out_rows
from hicks.tables.people import People
from hicks.tables.shaping import shape
from hicks.tables.survey import Survey
from hicks.tables.table import Table, Tables
from hicks.welfare.averaging import Averager
from hicks.welfare.counterfactual import Counterfactual, apply_scenario
from hicks.welfare.money import CHANGES_IN_MONEY, changed_people, without_money
from hicks.welfare.periods import apply_over_season, share_of_season
from hicks.welfare.sampling_error import SamplingError
from hicks.welfare.valuation import Welfare
from schemas.errors import InputError
from schemas.findings import Finding, caution, note
from schemas.limits import enforce
from schemas.model import SURVEY_FIELDS, ModelSpec
from schemas.scenarios import Scenario, WelfareRequest, kind_of


def prepare_welfare(
    model: Model, posterior: Posterior, request: WelfareRequest, other_data: Source | None = None
) -> Welfare:
    """Check a request's scenarios, raising `InputError` for all that is wrong. `other_data` is its `data`."""
    enforce("max_scenarios", len(request.scenarios), "scenarios", "Split the request", "/scenarios")
    _refuse_unsupported(model, request)
    spec: ModelSpec = model.request.model
    request = with_names(request, item_codes(spec, model.codebooks))
    tables, problem = model.tables, model.problem
    findings = model.findings_on("welfare", posterior)
    survey = model.survey
    if other_data is not None:
        spec, tables, problem, noted = _transferred(model, other_data, bool(request.conditional))
        survey = Survey.read(spec, tables["data"], problem.people)
        findings += [finding.worded("In the other `data`: ") for finding in noted]
    data = tables["data"]
    if request.group_by is not None:
        data = replace(data, pointers={request.group_by: "/group_by"})
    averager = Averager.over(
        *_described(problem.people, data, spec, request), request.group_by, request.population
    )
    baseline = _baseline(spec, tables, request)
    valuers = {}
    for number, scenario in enumerate(request.scenarios):
        pointer = f"/scenarios/{number}"
        try:
            counterfactual = apply_over_season(spec, tables, scenario, pointer)
            counterfactual = replace(counterfactual, baseline=baseline)
            valuer = model.family.valuer(problem, counterfactual, request)
            changed = changed_people(spec, tables, counterfactual.tables, scenario, problem.people)
            valuer = without_money(valuer, *changed)
            if model.no_money:
                everybody = np.ones(len(problem.people), dtype=bool)
                valuer = without_money(valuer, everybody, model.no_money, (*CHANGES_IN_MONEY, "surplus"))
            valuers[scenario.name] = valuer_in(spec.units, valuer) if spec.units else valuer
        except InputError as error:
            inside = error.pointer is not None and not error.pointer.startswith("/model")
            detail = f"Scenario `{scenario.name}`: {error.detail}"
            raise InputError(detail, error.pointer if inside else pointer) from None
        findings += [finding.worded(f"Scenario `{scenario.name}`: ") for finding in counterfactual.findings]
    findings += [finding.worded("In `baseline`: ") for finding in baseline.findings] if baseline else []
    seed = model.seed if request.seed is None else request.seed
    posterior = posterior.reduced(request.draws)
    robustness = Robustness(model.survey, posterior.jackknife)
    sampling = SamplingError(robustness, survey, averager, model.is_robust, request.is_of_population)
    findings += robustness.findings if model.is_robust else []
    if request.calibrate is True and request.is_of_population and not model.is_robust:
        text = (
            "With `model` intervals the sample's trips to each site count as exact, so calibrated intervals "
            "are too narrow. Estimate again with robust `intervals`."
        )
        findings.append(caution("exact_targets", text))
    item = spec.layout().item
    items = len(data.labels(item).names) + max(len(s.changes) for s in request.scenarios) if item else 100
    welfare = Welfare(valuers, posterior, sampling, seed, request.level, findings, items, request.individuals)
    cure = "Ask for fewer draws, scenarios or groups"
    enforce("max_job_bytes", 6 * welfare.stored_bytes, "bytes of memory", cure, "/draws")
    return welfare


def group_sizes(
    model: Model, request: WelfareRequest, other_data: Source | None = None
) -> dict[str | None, int]:
    """How many of the sample stand behind each group's rows. None is everyone."""
    spec: ModelSpec = model.request.model
    tables, problem = model.tables, model.problem
    if other_data is not None:
        spec, tables, problem, _ = _transferred(model, other_data, bool(request.conditional))
    people, data = _described(problem.people, tables["data"], spec, request)
    averager = Averager.over(people, data, request.group_by, None)
    sizes = (averager.weights > 0) @ (np.ones(len(people)) * people.frequencies)
    return dict(zip(averager.groups, map(round, sizes), strict=True))


def _described(people: People, data: Table, spec: ModelSpec, request: WelfareRequest) -> tuple[People, Table]:
    """The rows that say which group each person is in. The opt-out's may be blank."""
    if request.group_by is None or not data.column(request.group_by).has_nulls():
        return people, data
    rows = ~opt_out_rows(data, spec.layout())
    if len(np.unique(people.of_row[rows])) < len(people):
        return people, data
    return replace(people, of_row=people.of_row[rows]), data.filter(rows)


def _baseline(spec: ModelSpec, tables: Tables, request: WelfareRequest) -> Counterfactual | None:
    if not request.baseline:
        return None
    try:
        return apply_scenario(spec, tables, Scenario(name="baseline", changes=request.baseline), "/baseline")
    except InputError as error:
        raise InputError(f"In `baseline`: {error.detail}", "/baseline") from None


def _transferred(
    model: Model, other: Source, conditional: bool
) -> tuple[ModelSpec, Tables, Problem, list[Finding]]:
    """The model on other people's data, which need have neither the outcome nor the survey's columns."""
    spec, findings = model.request.model, list(other.findings)
    frames = {**model.frames, "data": other.frame}
    frames.pop("visits", None)  # Those are the visits of the fit's own people.
    if (
        spec.join
        and not joins_on_item(spec)
        and not any(match(k, other.frame.columns) for k in key_pairs(spec))
    ):
        # Data without the keys must have the joined columns themselves.
        del frames["join"]
    known = [*other.frame.columns, *(frames["join"].columns if "join" in frames else ()), *spec.derived]
    absent = [name for name in SURVEY_FIELDS if getattr(spec, name) and not match(getattr(spec, name), known)]
    if "weight" in absent:
        findings.append(note("unweighted", f"There is no `{spec.weight}`, so everybody counts the same."))
    spec = spec.model_copy(update=dict.fromkeys(absent))
    tables, noted = shape(
        spec, frames, False, for_other_data(model.codebooks, other.frame.columns, other.codebook)
    )
    problem = model.family.transfer(model.problem, tables)
    if conditional and not problem.is_observed:
        raise InputError(
            f"To condition on what people did, these data need `{spec.layout().outcome}` in every row. Add "
            "it, or leave `conditional` out.",
            "/conditional",
        )
    return spec, tables, problem, findings + noted


def _refuse_unsupported(model: Model, request: WelfareRequest) -> None:
    family = model.family
    supported = family.welfare_features | {"column", "data"}
    used = {
        name: f"/{name}"
        for name in ("conditional", "site_effects", "data", "baseline", "calibrate")
        if getattr(request, name)
    }
    if request.conditional == "errors":
        used["errors"] = "/conditional"
    lists = {f"/scenarios/{i}/changes": scenario.changes for i, scenario in enumerate(request.scenarios)}
    for place, changes in (lists | {"/baseline": request.baseline}).items():
        for j, change in enumerate(changes):
            used.setdefault(kind_of(change), f"{place}/{j}")
            if share_of_season(change) < 1.0:
                used.setdefault("share_of_season", f"{place}/{j}/share_of_season")
    for feature, pointer in used.items():
        if feature not in supported:
            raise InputError(
                f"`{feature}` means nothing for `{family.name}`. Remove it; this family takes "
                f"{', '.join(sorted(supported))}.",
                pointer,
            )

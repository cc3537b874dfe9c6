"""Tables derived from a finished estimation: person-level estimates, ratios, elasticities and checks."""

from collections.abc import Sequence

import numpy as np

from hicks.engine.caveats import elasticity_caveats
from hicks.engine.estimation import Model
from hicks.inference.posterior import Posterior
from hicks.inference.summary import as_rows, interval_columns
from hicks.inference.work import stream
from hicks.models.contract import Query
from schemas.errors import InputError
from schemas.results import ResultTable

REPLICATIONS = 200


def derive(
    model: Model, posterior: Posterior, name: str, level: float = 0.95, zero: Sequence[str] = ()
) -> ResultTable:
    """One of `individuals`, `wtp`, `elasticities`, `bayes-factor` and `checks`."""
    query = Query(stream(model.seed, 2), level, tuple(zero))
    if name == "checks":
        table = _checks(model, posterior, query)
    else:
        compute = model.family.tables[name]
        if isinstance(compute, str):
            raise InputError(f"`{model.family.name}` has no `{name}`. {compute}")
        table = compute(model.problem, posterior, query)
    caveats = {"wtp": model.money_caveats, "elasticities": elasticity_caveats(model.request.model)}
    table.warnings[:0] = posterior.caveats + caveats.get(name, [])
    return table


def _checks(model: Model, posterior: Posterior, query: Query) -> ResultTable:
    """Each statistic of the data beside its distribution over simulated data sets.

    `p_value` is the share of simulated values above the observed one, ties counting half.
    """
    statistics = model.family.statistics(model.problem)
    replicated = np.array([statistics.replicate(draw, query.rng) for draw in posterior.thinned(REPLICATIONS)])
    columns = interval_columns(replicated, query.level)
    del columns["p_positive"]
    observed = statistics.observed
    above = np.where(np.isclose(replicated, observed, rtol=1e-9, atol=0), 0.5, replicated > observed)
    p_value = np.where(np.isfinite(columns["mean"] + observed), above.mean(axis=0), np.nan)
    keys = [{"statistic": name} for name in statistics.names]
    warnings = ["A null marks a statistic that is undefined for some data sets."] * bool(
        np.isnan(p_value).any()
    )
    return ResultTable(
        rows=as_rows(keys, {"observed": observed, **columns, "p_value": p_value}), warnings=warnings
    )

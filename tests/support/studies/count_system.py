"""The experiment of Herriges, Phaneuf and Tobias (2008), and fits to real counts."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import polars as pl
from scipy.optimize import minimize, minimize_scalar
from scipy.special import ndtr, ndtri
from scipy.stats import norm

import hicks
from hicks.models.contract import Simulation
from hicks.models.count_system.simulate import Demand, simulate, with_sites
from hicks.numerics.arrays import Matrix, Vector
from tests.support.results import by_parameter

JUDGES = [f"Judge{number}" for number in range(1, 6)]


def section_5() -> Simulation:
    """Herriges, Phaneuf and Tobias (2008): the true values of Table 1, and the correlations of eq. 42."""
    rng, people, sites = np.random.default_rng(5), 2000, list("12345")
    correlation = np.eye(5)
    correlation[:3, :3] = [[1.0, 0.2, 0.2], [0.2, 1.0, -0.3], [0.2, -0.3, 1.0]]
    demand = Demand(
        sites,
        alpha=np.array([0.40, 0.36, -0.02, 0.46, 0.19]),
        cuts=[[1.2], [0.5, 1.0, 1.6], [0.5, 1.0, 1.5], [0.3, 0.9], [0.25, 0.55, 1.0, 1.35]],
        correlation=correlation,
        beta={
            "x1": np.array([-0.47, -0.43, -0.57, -0.57, -0.45]),
            "x2": np.array([0.43, 0.24, 0.30, 0.39, 0.46]),
        },
        gamma={
            "z1": np.array([0.12, 0.02, 0.01, -0.12, -0.05]),
            "z2": np.array([0.28, 0.13, 0.02, 0.07, 0.16]),
        },
    )
    columns = {"x1": rng.normal(size=(people, 5)), "x2": rng.random((people, 5))}
    columns |= {"z1": rng.normal(size=(people, 1)), "z2": rng.normal(size=(people, 1))}
    # The paper does not print q. This one gives its constants from its hierarchy.
    q = (demand.alpha - 0.4 - rng.normal(0.0, 0.1, 5)) / 0.3
    simulation = with_sites(simulate(demand, columns, people, rng), sites, q=q)
    common = {"alpha0[intercept]": 0.4, "alpha0[q]": 0.3, "beta0[x1]": -0.5, "beta0[x2]": 0.3}
    truth = simulation.truth | common | {"gamma0[z1]": 0.0, "gamma0[z2]": 0.1}
    return replace(simulation, model=simulation.model | {"priors": "paper"}, truth=truth)


def errors_in_sds(fit: hicks.Fit, truth: dict[str, float]) -> Vector:
    rows = by_parameter(fit)
    return np.array([(rows[name]["mean"] - value) / rows[name]["model_sd"] for name, value in truth.items()])


def ordered_probit(counts: Vector, covariates: Matrix) -> tuple[Vector, Vector]:
    """Maximum likelihood estimates and standard errors of the constant, the slopes and the free cutpoints."""
    design = np.column_stack([np.ones(len(counts)), covariates])
    width = design.shape[1]

    def terms(values: Vector) -> Vector:
        cuts, index = np.concatenate([[-np.inf, 0.0], values[width:], [np.inf]]), design @ values[:width]
        return np.log(np.maximum(ndtr(cuts[counts + 1] - index) - ndtr(cuts[counts] - index), 1e-300))

    start = np.concatenate([np.zeros(width), 0.3 * np.arange(1, counts.max())])
    estimate = minimize(lambda values: -terms(values).mean(), start, method="BFGS", tol=1e-7).x
    steps, total = 1e-4 * np.eye(len(estimate)), lambda shift: terms(estimate + shift).sum()
    hessian = [[total(a + b) - total(a - b) - total(b - a) + total(-a - b) for a in steps] for b in steps]
    return estimate, np.sqrt(np.linalg.inv(-np.array(hessian) / 4e-8).diagonal())


def against_ordered_probit(folder: Path) -> tuple[Vector, Vector]:
    """Hospital stays alone: posterior means less the estimates, and posterior sds, over standard errors."""
    data, covariates = pl.read_csv(folder / "nmes1988" / "nmes1988.csv"), ["chronic", "age", "school"]
    estimate, errors = ordered_probit(data["hospital"].clip(0, 4).to_numpy(), data[covariates].to_numpy())
    model = {
        "family": "count_system",
        "wide": {"alternatives": ["hospital"]},
        "person_covariates": covariates,
    }
    estimation = {"seed": 1, "thin": 2, "target_ess": 4000}
    fit = hicks.fit({"model": model | {"top": 4}, "estimation": estimation}, data)
    found = fit.summary().frame().head(len(estimate))
    return (found["mean"].to_numpy() - estimate) / errors, found["model_sd"].to_numpy() / errors


def polychoric(first: Vector, second: Vector) -> float:
    """The two-step estimate: thresholds from the margins, then the correlation by maximum likelihood."""
    codes = [np.unique(grades, return_inverse=True)[1] for grades in (first, second)]
    rows, columns = (np.clip(ndtri(np.append(0, np.bincount(c).cumsum()) / len(c)), -7, 7) for c in codes)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    half = np.diff(rows)[:, None] / 2.0
    x = rows[:-1, None] + half * (nodes + 1.0)

    def deviance(rho: float) -> float:
        given = np.diff(ndtr((columns - rho * x[..., None]) / np.sqrt(1.0 - rho**2)))
        cells = np.einsum("rn,rnc->rc", half * weights * norm.pdf(x), given)
        return -np.log(cells[codes[0], codes[1]] + 1e-300).sum()

    return float(minimize_scalar(deviance, bounds=(-0.95, 0.95), method="bounded").x)


def against_polychoric(folder: Path) -> tuple[hicks.Fit, Vector]:
    """The fit, and its ten correlations less the polychoric ones."""
    data = pl.read_csv(folder / "essay_grades" / "essay_grades.csv")
    model = {"family": "count_system", "wide": {"alternatives": JUDGES}}
    fit = hicks.fit({"model": model, "estimation": {"seed": 1}}, data)
    gaps = [
        by_parameter(fit)[f"corr[{a},{b}]"]["mean"] - polychoric(data[a].to_numpy(), data[b].to_numpy())
        for a, b in combinations(JUDGES, 2)
    ]
    return fit, np.array(gaps)


def frequencies(fit: hicks.Fit) -> pl.DataFrame:
    """The checks of every site's share of each count, with whether its interval holds the observed one."""
    shares = fit.checks().frame().filter(pl.col("statistic").str.starts_with("share["))
    gap = (pl.col("mean") - pl.col("observed")).abs()
    return shares.with_columns(inside=pl.col("observed").is_between("lower", "upper"), gap=gap)


def fit_texas(folder: Path) -> hicks.Fit:
    """The data have no cost, so it is taken as 25 cents for each mile there and back."""
    model = {"family": "count_system", "person": "person_id", "site": "site_id", "count": "trips"}
    costs = {"derived": {"cost": "0.5 * miles_one_way"}, "price": "cost"}
    data = pl.read_csv(folder / "gulf_beach_trips" / "example_texas_long.csv")
    return hicks.fit({"model": model | costs, "estimation": {"seed": 1}}, data)

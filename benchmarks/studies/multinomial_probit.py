"""The probit on the detergent data of Chintagunta and Prasad (1998), against Imai and van Dyk's table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from numpy.random import Generator

import hicks
from benchmarks.figures import Figure
from hicks.inference.mcmc.conjugate import draw_inverse_wishart, draw_normal
from hicks.inference.work import stream
from hicks.numerics.arrays import Indices, Matrix, Vector
from hicks.numerics.compile import kernel
from hicks.numerics.truncated_normal import draw_between
from tests.support.reference import reference_folder
from tests.support.studies.multinomial_probit import against_published, detergent


def published_posterior() -> Iterator[Figure]:
    """The sampler against the published table, and what the difference comes from."""
    folder = reference_folder()
    job = {"model": detergent(folder), "estimation": {"seed": 1, "draws": 750}}
    table = against_published(hicks.fit(job).summary(), folder)
    yield Figure("largest gap from a published mean", np.abs(table["gap"].to_numpy()).max(), "sd")
    yield Figure("smallest ratio to a published sd", table["ratio"].to_numpy().min(), at_least=0.8)
    yield Figure("largest ratio to a published sd", table["ratio"].to_numpy().max(), at_most=1.25)
    for exact, name, agrees_with in ((False, "MNP's", "posterior_mean"), (True, "the exact", "mean")):
        means = marginal_augmentation(folder, exact)
        for label, column in (("the published", "posterior_mean"), ("our", "mean")):
            gap = np.abs((means - table[column].to_numpy()) / table["posterior_sd"].to_numpy()).max()
            what = f"augmentation with {name} rescaling: largest gap from {label} means"
            yield Figure(what, gap, "sd", at_most=0.3 if column == agrees_with else None)


def marginal_augmentation(folder: Path, exact: bool, sweeps: int = 100_000) -> Vector:
    """Posterior means, in the published order, by Imai and van Dyk's (2005) first algorithm.

    After drawing the covariance, MNP divides the utilities by the new scale and the coefficients by the old
    one, so that the two no longer belong together. The exact version divides both by the new one, whose
    distribution then allows for the coefficients' flat prior.
    """
    purchases, rng = pl.read_csv(folder / "detergent" / "detergent_wide.csv"), stream(1)
    brands = sorted(purchases["choice"].unique())
    prices = purchases.select(f"{brand}Price" for brand in brands).to_numpy()
    chosen = np.searchsorted(brands, purchases["choice"].to_numpy()) - 1
    count, size = len(chosen), len(brands) - 1
    design = np.dstack([np.broadcast_to(np.eye(size), (count, size, size)), prices[:, 1:] - prices[:, :1]])
    flat = design.reshape(count, -1)
    products = (flat.T @ flat).reshape(size, size + 1, size, size + 1)
    stacked, degrees = design.reshape(-1, size + 1), size + 1
    beta, sigma, utilities, kept = np.zeros(size + 1), np.eye(size), np.zeros((count, size)), []
    for _ in range(sweeps):
        precision = np.linalg.inv(sigma)
        _draw_utilities(rng, chosen, precision, (stacked @ beta).reshape(count, size), utilities)
        utilities *= np.sqrt(np.trace(precision) / rng.chisquare(degrees * size))
        information, weighted = np.einsum("ij,ikjl->kl", precision, products), (utilities @ precision).ravel()
        shift = weighted @ stacked
        squares = weighted @ utilities.ravel() - shift @ np.linalg.solve(information, shift)
        old = (squares + np.trace(precision)) / rng.chisquare((count + degrees) * size)
        beta = draw_normal(rng, information / old, shift / old)
        residuals = utilities - (stacked @ beta).reshape(count, size)
        scatter = np.eye(size) + residuals.T @ residuals
        root = np.linalg.cholesky(draw_inverse_wishart(rng, float(count + degrees), scatter))
        if exact:
            first = scatter[0, 0] / rng.chisquare(count + degrees - size + 1 + len(beta))
            root[:, 0] *= np.sqrt(first) / root[0, 0]
        beta /= root[0, 0] if exact else np.sqrt(old)
        utilities /= root[0, 0]
        sigma = root @ root.T / root[0, 0] ** 2
        kept.append(np.append(beta, sigma))
    means = np.mean(kept[sweeps // 25 :], axis=0)
    return np.append(means[: size + 1], means[size + 1 :].reshape(size, size)[np.triu_indices(size)][1:])


@kernel
def _draw_utilities(
    rng: Generator, chosen: Indices, precision: Matrix, means: Matrix, utilities: Matrix
) -> None:
    for j in range(len(precision)):
        sd = precision[j, j] ** -0.5
        for n in range(len(chosen)):
            centre, best = means[n, j], 0.0
            for i in range(len(precision)):
                if i != j:
                    centre -= precision[j, i] * sd * sd * (utilities[n, i] - means[n, i])
                    best = max(best, utilities[n, i])
            bound = (best - centre) / sd
            lower, upper = (bound, np.inf) if chosen[n] == j else (-np.inf, bound)
            utilities[n, j] = centre + sd * draw_between(rng, lower, upper)


BENCHMARKS = [published_posterior]

"""What approximating orthant probabilities does to estimates, on 17 real activities.

With iid errors the probit likelihood is a single integral, over the marginal utility of money, so it can be
maximised exactly for comparison.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special, stats

import hicks
from benchmarks.figures import Figure
from hicks.engine.fit import prepare
from hicks.engine.local import run
from hicks.inference.likelihood.maximisation import Likelihood
from hicks.inference.posterior import Posterior
from hicks.models.mdc.model.likelihood import Block, Density, KuhnTucker
from hicks.models.mdc.model.parameters import Parts
from hicks.numerics.arrays import Matrix
from tests.support.reference import reference_folder
from tests.support.studies.mdc import canada


class ExactProbit(KuhnTucker):
    """For iid errors, fixed coefficients and goods that are all available."""

    def density(self, parts: Parts, block: Block, utilities: Matrix) -> Density:
        sd, consumed = self.problem.layout.scale(parts) * 0.5**0.5, block.quantities > 0
        count, steps = consumed.sum(axis=1), np.linspace(-5.5, 8.5, 36)
        levels = (utilities * consumed).sum(axis=1) / count / sd + steps[:, None] / np.sqrt(count)
        z = levels[..., None] - utilities / sd
        log_pdf, log_cdf = stats.norm.logpdf(z), special.log_ndtr(z)
        logs = np.where(consumed, log_pdf, log_cdf).sum(axis=2)
        slopes = special.softmax(logs, axis=0)[..., None] * np.where(consumed, -z, np.exp(log_pdf - log_cdf))
        value = special.logsumexp(logs, axis=0) + np.log((steps[1] - steps[0]) / np.sqrt(count))
        by_utility = -slopes.sum(axis=0) / sd
        by_log_scale = 1 - count - np.sum(by_utility * utilities, axis=1)
        return Density(value - (count - 1) * np.log(sd), by_utility, by_log_scale, np.empty((len(count), 0)))


def against_exact_integration() -> Iterator[Figure]:
    spec = canada(reference_folder(), "mdcp")
    model = prepare({"model": spec, "estimation": {"seed": 1}}, {})
    method = Likelihood(lambda problem, estimation: ExactProbit(problem))
    exact = Posterior.from_arrays(
        run(method.work(model.problem, model.request.estimation, model.labelling)).carried
    )
    yield Figure("exact integration: converged", exact.converged, at_least=1)
    rows = model.summary(exact).rows
    for approximation in ("mendell_elston", "solow_joe"):
        summary = hicks.fit(
            {"model": spec, "estimation": {"seed": 1, "approximation": approximation}}
        ).summary()
        shifts = [abs(a["mean"] - b["mean"]) / b["sd"] for a, b in zip(summary.rows, rows, strict=True)]
        gap = summary.fit["log_likelihood"] - exact.fit["log_likelihood"]
        yield Figure(f"{approximation}: converged", summary.converged)
        yield Figure(
            f"{approximation}: error in the log-likelihood per person", gap / len(model.problem.people)
        )
        yield Figure(
            f"{approximation}: mean shift of the estimates", float(np.mean(shifts)), "standard errors"
        )
        yield Figure(f"{approximation}: largest shift", max(shifts), "standard errors")


BENCHMARKS = [against_exact_integration]

"""The Bayes factor for leaving covariates out, from delta's normal conditional given the tastes."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from hicks.derived.kinds.bayes_factor import Restriction, named_places
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.methods.gibbs import Latent, delta_conditional
from hicks.models.block_rate.model.components import posterior_tastes, tastes_of
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import InputError


def bayes_factor(problem: BlockRateProblem, zero: Sequence[str]) -> Restriction:
    sample, prior = problem.sample, problem.prior
    tested = np.array(named_places(problem.design, "delta", "covariates", zero))
    if prior.relative:
        raise InputError(
            "These priors tie `delta` to `sigma_v`, so leaving a covariate out would change the prior of "
            "`sigma_v` too. Refit with priors that are not `relative`, such as the default ones.",
            "/zero",
        )

    def conditional(draw: Vector, rng: Generator) -> tuple[Vector, Matrix]:
        # Given its component, a bill's taste is normal. Rescaled, it has the sd sigma_v that `gibbs` expects.
        chosen, drawn = posterior_tastes(sample, draw, rng, 1)
        components, tastes = chosen.ravel(), drawn.ravel()
        _, means, sds = tastes_of(sample, draw)
        scales = draw[-1] / sds[components]
        covariates = sample.covariates * scales
        rescaled = draw[2 : 2 + len(covariates)] @ covariates + scales * (tastes - means[components])
        weighted = sample._replace(covariates=covariates, gram=covariates @ covariates.T)
        precision, shift = delta_conditional(
            weighted, prior, Latent(np.zeros_like(components), rescaled), draw
        )
        rows = np.linalg.inv(precision)[tested]
        return rows @ shift, rows[:, tested]

    names, variances = (
        [problem.names[2 + place] for place in tested],
        np.diag(prior.loadings)[2 + tested] ** -2.0,
    )
    units = 1.0 / problem.units.covariates.scales[tested - 1]
    return Restriction(
        names, np.zeros(tested.size), np.diag(variances), units, conditional, 3.0 * problem.cost
    )

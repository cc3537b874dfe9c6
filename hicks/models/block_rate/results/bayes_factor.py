"""The Bayes factor for leaving covariates out, from delta's normal conditional given the tastes."""

import numpy as np

from hicks.inference.mcmc.savage_dickey import savage_dickey
from hicks.inference.posterior import Posterior
from hicks.models.block_rate.data.problem import BlockRateProblem
from hicks.models.block_rate.methods.gibbs import delta_conditional, draw_latent
from hicks.models.contract import Query
from hicks.models.shared.bayes_factor import bayes_factor_table, named_places
from schemas.errors import InputError
from schemas.results import ResultTable


def bayes_factor(problem: BlockRateProblem, posterior: Posterior, query: Query) -> ResultTable:
    sample, prior = problem.sample, problem.prior
    tested = np.array(named_places(problem.design, "delta", "covariates", query.zero))
    if prior.relative:
        raise InputError(
            "These priors tie `delta` to `sigma_v`, so leaving a covariate out would change the prior of "
            "`sigma_v` too. Refit with priors that are not `relative`, such as the default ones.",
            "/zero",
        )
    draws, means, covariances = posterior.thinned(problem.affordable_draws), [], []
    for draw in draws:
        precision, shift = delta_conditional(sample, prior, draw_latent(sample, draw, query.rng), draw)
        rows = np.linalg.inv(precision)[tested]
        means.append(rows @ shift)
        covariances.append(rows[:, tested])
    centre, sds = np.zeros(tested.size), 1.0 / np.diag(prior.loadings)[2 + tested]
    factor = savage_dickey(np.array(means), np.array(covariances), centre, np.diag(sds**2))
    names = [problem.names[2 + place] for place in tested]
    return bayes_factor_table(factor, names, centre, sds / problem.units.sds[tested - 1], len(draws))

"""The `block_rate` family."""

import numpy as np

from hicks.inference.mcmc.chains import Mcmc, Sampler
from hicks.models.block_rate.data.problem import BlockRateProblem, prepare, transfer
from hicks.models.block_rate.methods.collapsed import Collapsed
from hicks.models.block_rate.methods.gibbs import Gibbs
from hicks.models.block_rate.methods.stated import StatedCollapsed
from hicks.models.block_rate.model.separability import highest_price_elasticity
from hicks.models.block_rate.results.bayes_factor import bayes_factor
from hicks.models.block_rate.results.charts import charts
from hicks.models.block_rate.results.checks import statistics
from hicks.models.block_rate.results.elasticities import elasticities
from hicks.models.block_rate.results.individuals import individuals
from hicks.models.block_rate.results.pointwise import pointwise
from hicks.models.block_rate.results.welfare import valuer
from hicks.models.block_rate.simulate import example
from hicks.models.contract import Family
from schemas.estimation import Estimation
from schemas.families.block_rate import BlockRateSpec


def _collapsed(problem: BlockRateProblem, estimation: Estimation) -> Sampler:
    sampler = StatedCollapsed if problem.spec.has_uncertain_elasticity else Collapsed
    return sampler(problem, estimation)


BLOCK_RATE: Family[BlockRateSpec, BlockRateProblem] = Family(
    name="block_rate",
    question="If a water or electricity tariff changes, what happens to use, revenue and each income group?",
    spec=BlockRateSpec,
    prepare=prepare,
    methods={
        "collapsed": Mcmc(_collapsed, warmup=150, takes_weights=True),
        "gibbs": Mcmc(Gibbs, warmup=10_000, thin=50, options={"scale_step": True}),
    },
    parameters=lambda problem, draws: problem.units.reported(draws),
    valuer=valuer,
    divides_by_price=False,
    welfare_features=frozenset({"conditional", "errors", "tariff"}),
    charts=charts,
    example=example,
    tables={
        "checks": statistics,
        "individuals": individuals,
        "wtp": "The good has no attributes to pay for. Value a change of tariff with a welfare request.",
        "elasticities": elasticities,
        "bayes-factor": bayes_factor,
    },
    pointwise=pointwise,
    transfer=transfer,
    admissible=lambda problem, draws: np.array(
        [b1 <= highest_price_elasticity(problem.sample.slopes, b2) for b1, b2 in draws[:, :2]], dtype=bool
    ),
)

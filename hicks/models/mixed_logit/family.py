"""The mixed logit, as the service sees it."""

from hicks.inference.likelihood.maximisation import Likelihood
from hicks.inference.mcmc.chains import Mcmc
from hicks.models.contract import Family
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.msl import DEFAULT_DRAWS, SimulatedLikelihood
from hicks.models.mixed_logit.results.behaviour import LogitBehaviour
from hicks.models.mixed_logit.results.pointwise import pointwise
from hicks.models.mixed_logit.simulate import example
from hicks.models.shared.choice.data.problem import ChoiceProblem, prepare, transfer
from hicks.models.shared.choice.model.parameters import parameter_values
from hicks.models.shared.choice.results.charts import choice_charts
from hicks.models.shared.choice.results.checks import choice_statistics
from hicks.models.shared.choice.results.elasticities import share_elasticities
from hicks.models.shared.choice.results.individuals import individual_tastes
from hicks.models.shared.choice.results.welfare import FEATURES, choice_valuer
from hicks.models.shared.choice.results.wtp import willingness_to_pay
from schemas.estimation import Estimation
from schemas.families.mixed_logit import MixedLogitSpec


def _objective(problem: ChoiceProblem, estimation: Estimation) -> SimulatedLikelihood:
    return SimulatedLikelihood(problem, estimation.simulation_draws or DEFAULT_DRAWS, estimation.seed or 0)


MIXED_LOGIT: Family[MixedLogitSpec, ChoiceProblem] = Family(
    name="mixed_logit",
    question="Which alternative will people choose, and what are its attributes worth to them?",
    spec=MixedLogitSpec,
    prepare=lambda spec, tables: prepare(spec, tables, "A mixed logit"),
    methods={
        "hb": Mcmc(lambda problem, _: HierarchicalBayes(problem), warmup=600, thin=8),
        "msl": Likelihood(_objective, {"simulation_draws": DEFAULT_DRAWS}),
    },
    parameters=lambda problem, draws: parameter_values(problem.population, draws),
    valuer=lambda problem, changed, request: choice_valuer(LogitBehaviour(problem), changed, request),
    welfare_features=FEATURES,
    statistics=lambda problem: choice_statistics(LogitBehaviour(problem)),
    charts=lambda problem, posterior: choice_charts(LogitBehaviour(problem), posterior),
    example=example,
    tables={
        "individuals": lambda problem, *asked: individual_tastes(LogitBehaviour(problem), *asked),
        "wtp": willingness_to_pay,
        "elasticities": lambda problem, *asked: share_elasticities(LogitBehaviour(problem), *asked),
        "bayes-factor": "Its priors are too vague for one to mean much. Read a parameter's interval, or "
        "compare fits with and without it.",
    },
    pointwise=pointwise,
    transfer=transfer,
)

"""The multinomial probit, as the service sees it."""

from hicks.inference.mcmc.chains import Mcmc
from hicks.models.contract import Family
from hicks.models.multinomial_probit.data import ProbitProblem, prepare, transfer
from hicks.models.multinomial_probit.methods.gibbs.sampler import GibbsSampler
from hicks.models.multinomial_probit.methods.macml.objective import MACML
from hicks.models.multinomial_probit.model.parameters import parameters
from hicks.models.multinomial_probit.results.behaviour import ProbitBehaviour
from hicks.models.multinomial_probit.results.charts import charts
from hicks.models.multinomial_probit.results.pointwise import pointwise
from hicks.models.multinomial_probit.results.welfare import valuer
from hicks.models.multinomial_probit.simulate import example
from hicks.models.shared.choice.results.tables import choice_tables
from hicks.models.shared.choice.results.welfare import FEATURES
from schemas.families.multinomial_probit import MultinomialProbitSpec

MULTINOMIAL_PROBIT = Family[MultinomialProbitSpec, ProbitProblem](
    name="multinomial_probit",
    question="Which alternative do people choose when some are closer substitutes than others, and what is a "
    "change worth to them?",
    spec=MultinomialProbitSpec,
    prepare=prepare,
    methods={"gibbs": Mcmc(GibbsSampler, warmup=200), "macml": MACML},
    unsuited=lambda problem: (
        {"gibbs": "a coefficient with a `value`"} if problem.population.held.any() else {}
    ),
    parameters=parameters,
    valuer=valuer,
    welfare_features=FEATURES,
    charts=charts,
    example=example,
    tables=choice_tables(ProbitBehaviour),
    pointwise=pointwise,
    prior_slopes=lambda problem, draws: problem.prior.slopes(problem.population, draws),
    transfer=transfer,
)

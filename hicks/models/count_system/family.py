"""The count system, as the service sees it."""

from hicks.inference.intervals import POSITIVE
from hicks.inference.mcmc.chains import Mcmc
from hicks.models.contract import Family
from hicks.models.count_system.data.problem import prepare, transfer
from hicks.models.count_system.methods.collapsed.sampler import Collapsed
from hicks.models.count_system.methods.gibbs import Gibbs
from hicks.models.count_system.model.parameters import admissible, parameters
from hicks.models.count_system.results.bayes_factor import bayes_factor
from hicks.models.count_system.results.charts import charts
from hicks.models.count_system.results.checks import statistics
from hicks.models.count_system.results.elasticities import elasticities
from hicks.models.count_system.results.individuals import individuals
from hicks.models.count_system.results.pointwise import pointwise
from hicks.models.count_system.results.seasons import travel
from hicks.models.count_system.results.welfare import FEATURES, valuer
from hicks.models.count_system.results.wtp import willingness_to_pay
from hicks.models.count_system.simulate import example
from schemas.families.count_system import CountSystemSpec

COUNT_SYSTEM = Family(
    name="count_system",
    question="How many trips do people take to each site, and what are the sites and their quality worth?",
    spec=CountSystemSpec,
    prepare=prepare,
    methods={"collapsed": Mcmc(Collapsed, warmup=300, thin=4), "gibbs": Mcmc(Gibbs, warmup=2000, thin=8)},
    parameters=parameters,
    valuer=valuer,
    welfare_features=FEATURES,
    charts=charts,
    example=example,
    tables={
        "checks": statistics,
        "individuals": individuals,
        "wtp": willingness_to_pay,
        "elasticities": elasticities,
        "bayes-factor": bayes_factor,
    },
    pointwise=pointwise,
    travel=travel,
    transfer=transfer,
    admissible=admissible,
    ranges={"cut": POSITIVE},
)

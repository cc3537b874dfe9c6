"""The repeated random-utility model, as the service sees it."""

from hicks.inference.mcmc.chains import Mcmc
from hicks.models.contract import Family
from hicks.models.repeated_rum.data.problem import prepare, transfer
from hicks.models.repeated_rum.methods.collapsed.sampler import Collapsed
from hicks.models.repeated_rum.methods.gibbs import Gibbs
from hicks.models.repeated_rum.model.parameters import parameters
from hicks.models.repeated_rum.results.bayes_factor import bayes_factor
from hicks.models.repeated_rum.results.charts import charts
from hicks.models.repeated_rum.results.checks import statistics
from hicks.models.repeated_rum.results.elasticities import elasticities
from hicks.models.repeated_rum.results.individuals import individuals
from hicks.models.repeated_rum.results.pointwise import pointwise
from hicks.models.repeated_rum.results.welfare import FEATURES, travel, valuer
from hicks.models.repeated_rum.results.wtp import willingness_to_pay
from hicks.models.repeated_rum.simulate import example
from schemas.families.repeated_rum import RepeatedRumSpec

REPEATED_RUM = Family(
    name="repeated_rum",
    question="What are recreation sites and their quality worth, given a season's trips to each?",
    spec=RepeatedRumSpec,
    prepare=prepare,
    methods={"collapsed": Mcmc(Collapsed, warmup=50), "gibbs": Mcmc(Gibbs, warmup=5000, thin=10)},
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
)

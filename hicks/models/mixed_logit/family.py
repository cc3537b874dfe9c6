"""The mixed logit, as the service sees it."""

from hicks.inference.mcmc.chains import Mcmc
from hicks.models.contract import Family
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.msl import MSL
from hicks.models.mixed_logit.results.behaviour import LogitBehaviour
from hicks.models.mixed_logit.results.pointwise import pointwise
from hicks.models.mixed_logit.simulate import example
from hicks.models.shared.choice.data.problem import ChoiceProblem, prepare, transfer
from hicks.models.shared.choice.results.charts import choice_charts
from hicks.models.shared.choice.results.tables import choice_tables
from hicks.models.shared.choice.results.welfare import FEATURES, choice_valuer
from schemas.families.mixed_logit import MixedLogitSpec

MIXED_LOGIT: Family[MixedLogitSpec, ChoiceProblem] = Family(
    name="mixed_logit",
    question="Which alternative will people choose, and what are its attributes worth to them?",
    spec=MixedLogitSpec,
    prepare=lambda spec, tables: prepare(spec, tables, "A mixed logit"),
    methods={
        "hb": Mcmc(lambda problem, _: HierarchicalBayes(problem), warmup=600, thin=8),
        "msl": MSL,
    },
    parameters=lambda problem, draws: problem.mixing.values(draws),
    valuer=lambda problem, changed, request: choice_valuer(LogitBehaviour(problem), changed, request),
    welfare_features=FEATURES,
    charts=lambda problem, posterior: choice_charts(LogitBehaviour(problem), posterior),
    example=example,
    tables=choice_tables(LogitBehaviour),
    pointwise=pointwise,
    transfer=transfer,
)

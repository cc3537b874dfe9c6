"""The mixed logit, as the service sees it."""

from hicks.inference.intervals import POSITIVE, SHARE
from hicks.models.contract import Family
from hicks.models.mixed_logit.data import LogitProblem, prepare, transfer, unsuited
from hicks.models.mixed_logit.methods.hb.method import HB
from hicks.models.mixed_logit.methods.msl import MSL
from hicks.models.mixed_logit.results.behaviour import behaviour_of
from hicks.models.mixed_logit.results.pointwise import pointwise
from hicks.models.mixed_logit.simulate import example
from hicks.models.shared.choice.results.charts import choice_charts
from hicks.models.shared.choice.results.tables import choice_tables
from hicks.models.shared.choice.results.welfare import FEATURES, choice_valuer
from schemas.families.mixed_logit import MixedLogitSpec

MIXED_LOGIT: Family[MixedLogitSpec, LogitProblem] = Family(
    name="mixed_logit",
    question="Which alternative will people choose, and what are its attributes worth to them?",
    spec=MixedLogitSpec,
    prepare=prepare,
    methods={"hb": HB, "msl": MSL},
    parameters=LogitProblem.parameters,
    unsuited=unsuited,
    valuer=lambda problem, changed, request: choice_valuer(behaviour_of(problem), changed, request),
    welfare_features=FEATURES,
    charts=lambda problem, posterior: choice_charts(behaviour_of(problem), posterior),
    example=example,
    tables=choice_tables(behaviour_of),
    pointwise=pointwise,
    prior_slopes=lambda problem, draws: problem.prior.slopes(problem.population, draws),
    transfer=transfer,
    ranges={"lambda": POSITIVE, "allocation": SHARE, "class_share": SHARE},
)

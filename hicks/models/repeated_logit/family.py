"""The repeated nested logit, as the service sees it."""

from hicks.inference.intervals import POSITIVE, SHARE
from hicks.models.contract import Family
from hicks.models.repeated_logit.data.problem import LogitProblem, prepare
from hicks.models.repeated_logit.methods.two_stages import ML
from hicks.models.repeated_logit.model.parameters import parameters
from hicks.models.repeated_logit.results.checks import charts, statistics
from hicks.models.repeated_logit.results.left_out import left_out
from hicks.models.repeated_logit.results.tables import elasticities, individuals, willingness_to_pay
from hicks.models.repeated_logit.results.welfare import FEATURES, travel, valuer
from hicks.models.repeated_logit.simulate import example
from hicks.models.shared.trips.problem import of_others
from schemas.families.repeated_logit import RepeatedLogitSpec

REPEATED_LOGIT = Family[RepeatedLogitSpec, LogitProblem](
    name="repeated_logit",
    question="What is a closure, a spill or a change in site quality worth, by the nested logit that damage "
    "assessments use?",
    spec=RepeatedLogitSpec,
    prepare=prepare,
    methods={"ml": ML},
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
        "bayes-factor": "It has no prior. Compare fits by the information criteria in the summary's `fit`.",
    },
    left_out=left_out,
    travel=travel,
    transfer=of_others,
    ranges={"lambda": POSITIVE, "class_share": SHARE},
)

"""The families `mdcp` and `mdcev`."""

import math
from dataclasses import replace

from hicks.inference.intervals import POSITIVE
from hicks.models.contract import Family
from hicks.models.mdc.data.problem import MdcProblem, prepare, transfer
from hicks.models.mdc.methods.macml import MACML
from hicks.models.mdc.methods.ml import ML
from hicks.models.mdc.results.charts import charts
from hicks.models.mdc.results.checks import statistics
from hicks.models.mdc.results.elasticities import elasticities
from hicks.models.mdc.results.individuals import individuals
from hicks.models.mdc.results.welfare import valuer
from hicks.models.mdc.results.wtp import willingness_to_pay
from hicks.models.mdc.simulate import gumbel_example, probit_example
from schemas.families.mdc import MdcevSpec, MdcpSpec, MdcSpec

MDCP = Family[MdcSpec, MdcProblem](
    name="mdcp",
    question="How do people divide money or time among several goods at once, when tastes vary and some "
    "goods are close substitutes, and what is a change worth to them?",
    spec=MdcpSpec,
    prepare=prepare,
    methods={"macml": MACML},
    parameters=lambda problem, draws: problem.layout.values(draws),
    valuer=valuer,
    divides_by_price=False,
    welfare_features=frozenset({"conditional", "errors", "remove"}),
    charts=charts,
    example=probit_example,
    transfer=transfer,
    ranges={"gamma": POSITIVE, "alpha": (-math.inf, 1.0)},
    tables={
        "checks": statistics,
        "individuals": individuals,
        "wtp": willingness_to_pay,
        "elasticities": elasticities,
        "bayes-factor": "It has no prior. Compare fits by the information criteria in the summary's `fit`.",
    },
)

MDCEV = replace(
    MDCP,
    name="mdcev",
    question="How do people divide money or time among several goods at once, and what is a change "
    "worth to them?",
    spec=MdcevSpec,
    methods={"ml": ML},
    example=gumbel_example,
    tables={
        **MDCP.tables,
        "individuals": "Its coefficients are the same for everybody. Use `mdcp` for random ones.",
    },
)

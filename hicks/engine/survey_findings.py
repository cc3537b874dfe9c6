"""What a reader must know about how a fit treated the survey."""

from hicks.inference.posterior import Posterior
from hicks.inference.robust.jackknife import FEWEST_DRAWS
from hicks.tables.people import People
from hicks.tables.survey import Survey
from hicks.tables.table import Table
from schemas.findings import Finding, caution, note, serious
from schemas.model import ModelSpec

WEIGHTS_LEFT_OUT = serious(
    "weights_left_out",
    "The release that made this job used `weight` in averages but not in the fit, which is wrong if the "
    "weights depend on what people did. Submit the job again.",
)


def weight_findings(spec: ModelSpec, data: Table, people: People) -> list[Finding]:
    """What the weights cost, and whether they may have been meant as frequencies."""
    if spec.weight is None or not people.has_unequal_weights:
        return []
    count = people.powers.sum()
    text = (
        f"With the weights in `{spec.weight}`, {count:,.0f} people count as about "
        f"{count / people.design_effect:,.0f}."
    )
    if spec.frequency is None and not (data.numbers(spec.weight) % 1).any():
        text += " If they are counts of identical people, name the column in `frequency` instead."
    return [note("weighted", text)]


def interval_findings(intervals: str | None, survey: Survey, posterior: Posterior) -> list[Finding]:
    """A finding if the intervals are the model's, unless that was asked for and people are independent."""
    if survey.is_simple if intervals == "model" else posterior.jackknife is not None:
        return []
    if intervals == "model":
        cause = f"They ignore strata, and take rows with the same `{survey.unit}` as independent."
    elif intervals is None:
        cause = "This job dates from before robust intervals. Submit it again to have them."
    elif survey.degrees < 1:
        cause = f"Robust ones need more than one `{survey.unit}`."
    else:
        cause = f"Robust ones need {FEWEST_DRAWS} draws or more, each with a finite likelihood."
    text = f"The parameters' intervals are the model's, which are too narrow on most real data. {cause}"
    return [caution("model_intervals", text, "summary", "welfare", "wtp", "elasticities")]

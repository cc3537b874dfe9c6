import numpy as np

from hicks.engine.local import run
from hicks.inference.draw_map import DrawMap, Evaluated
from hicks.inference.work import Finished, to_array
from schemas.findings import caution
from schemas.results import ResultTable

WORK = DrawMap(
    10,
    lambda step: Evaluated(
        np.array([step]), [caution("odd", "Odd.")] * 2 if step % 2 else [], np.array([step**2])
    ),
    lambda found: ResultTable(
        rows=[{"sum": found.values.sum().item()}, {"sum": found.summands.item()}], findings=found.findings
    ),
)


def test_every_step_counts_once_however_the_work_is_sliced():
    table = ResultTable.model_validate_json(run(WORK, time_is_up=lambda: True).documents["results"])
    assert (table.rows, table.warnings) == ([{"sum": 45}, {"sum": 285}], ["Odd. (50.0% of draws)"])


def test_a_map_begun_by_an_earlier_release_starts_again():
    old, first = (
        WORK.upgraded({"clock": to_array({"done": 1, "flags": {"A message": 1}})}, 1),
        WORK.first_round(),
    )
    steps = [WORK.advance(first, unit, old if unit else None, lambda: False) for unit in range(first.units)]
    again = WORK.review(first, [Finished(step.checkpoint, step.output) for step in steps], None).next_round
    steps = [WORK.advance(again, unit, step.checkpoint, lambda: False) for unit, step in enumerate(steps)]
    verdict = WORK.review(again, [Finished(step.checkpoint, step.output) for step in steps], None)
    assert verdict.documents == run(WORK).documents

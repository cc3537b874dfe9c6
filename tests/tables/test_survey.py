import numpy as np
import polars as pl
import pytest

from hicks.tables.people import People
from hicks.tables.survey import Survey
from hicks.tables.table import Table
from schemas.errors import InputError
from schemas.families.count_system import CountSystemSpec

RNG = np.random.default_rng(0)
VALUES = RNG.normal(size=(12, 1))


def survey(rows_each=1, **columns):
    frame = pl.DataFrame({"person": np.arange(len(next(iter(columns.values())))), **columns})
    frame = pl.concat([frame] * rows_each)
    spec = CountSystemSpec(family="count_system", data="d", **{name: name for name in columns})
    table = Table(frame, "data", np.arange(1, frame.height + 1))
    return Survey.read(spec, table, People.read(table, "person", spec))


def test_a_stratified_cluster_sample_has_the_textbook_variance():
    design = survey(2, stratum=[0] * 6 + [1] * 6, cluster=[0, 0, 1, 1, 2, 2, 0, 0, 0, 1, 1, 1])
    totals = [VALUES[:6].reshape(3, 2).sum(axis=1), VALUES[6:].reshape(2, 3).sum(axis=1)]
    assert np.sum(design.deviations(VALUES) ** 2) == pytest.approx(
        sum(len(t) * t.var(ddof=1) for t in totals)
    )
    assert (design.degrees, design.names[0]) == (3, "0 in 0")


def test_a_frequency_counts_as_that_many_people_and_a_zero_as_none():
    counts = np.array([3, 0, 1, 2, 5, 1, 1, 4, 0, 2, 1, 1])
    design, expanded = survey(frequency=counts), np.repeat(VALUES, counts)
    assert np.array_equal(design.people.powers, counts)
    assert np.sum(design.deviations(counts[:, None] * VALUES) ** 2) == pytest.approx(
        21 * expanded.var(ddof=1)
    )
    assert design.is_simple


def test_replicate_weights_move_a_sum_by_its_signed_deviations():
    design = survey(stratum=np.arange(12) % 2, frequency=1 + np.arange(12) % 3)
    signs = RNG.choice([-1.0, 1.0], (12, 3))
    np.testing.assert_allclose(design.reweighting(signs).T @ VALUES, signs.T @ design.deviations(VALUES))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"stratum": ["a", "a", "b"]}, r"1 stratum has only one cluster \(b\).*Merge"),
        ({"cluster": [7, 7, 7]}, "one cluster of `cluster`"),
        ({"frequency": [1.0, 2.5, 1.0]}, r"not a whole count for 1 person \(1\).*`weight`"),
        ({"frequency": [1, -2, 1]}, "must not be negative"),
        ({"frequency": [0, 1, 1], "weight": [1, 0, 0]}, "Everybody has a weight or a frequency of zero"),
        ({"person": [1, 1, 2], "cluster": [1, 2, 3]}, r"`cluster` varies within 1 person \(1\).*one cluster"),
    ],
)
def test_a_design_that_cannot_be_used_is_refused(columns, message):
    with pytest.raises(InputError, match=message):
        survey(**columns)

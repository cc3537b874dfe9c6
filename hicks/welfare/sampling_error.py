"""The robust variance of a scenario's rows: that of the parameters, and that of averaging over a sample."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from hicks.inference.robust.variance import Robustness, Variance
from hicks.numerics.arrays import Matrix, Vector
from hicks.tables.survey import Survey
from hicks.welfare.averaging import Averager
from hicks.welfare.outcomes import Outcome, Valuer


class ThroughTargets(NamedTuple):
    """How people move one outcome's rows by moving the totals that the baseline is calibrated to."""

    steps: Matrix
    """Person x total."""
    slopes: Matrix
    """Total x row: the change over one step."""

    def moves(self, group: int, groups: int) -> Matrix:
        """How far each person moves this group's rows."""
        return np.asarray(self.steps @ np.split(self.slopes, groups, axis=1)[group])


@dataclass(frozen=True)
class SamplingError:
    robustness: Robustness
    """Of the fit."""
    survey: Survey
    """Of the people who are averaged. They are the fit's unless the request has its own `data`."""
    averager: Averager
    is_robust: bool
    """Whether the intervals follow it. Influence is reported either way."""
    of_population: bool
    """Whether those people are a sample, rather than all who matter."""

    def variances(
        self, values: Matrix, halves: tuple[Outcome, Outcome], group: int, moves: Matrix | float = 0.0
    ) -> tuple[Variance, Variance]:
        """The variance of one group's rows of an outcome, and the same as if the people were a sample.

        `values` are those rows by draw, and `halves` are two independent simulations of the outcome at the
        centre of the draws. `moves` are how far each person moves the rows through a calibration.
        """
        with np.errstate(all="ignore"):
            influences = (self.averager.influences(half, group) + moves for half in halves)
            own = np.array([self.survey.deviations(each) for each in influences])
        own = np.where((np.abs(own) < 1e100).all(axis=(0, 1)), own, 0.0)
        if self.survey is self.robustness.survey:
            sampled = self.robustness.of_averages(values, own)
        else:
            first = self.robustness.through_parameters(values)[0]
            first = first._replace(clusters=np.arange(len(self.survey)), halves=own)
            sampled = self.robustness.plus(first, np.sum(own[0] * own[1], axis=0))
        return sampled if self.of_population else self.robustness.through_parameters(values)[0], sampled

    def through_targets(self, valuer: Valuer, centre: Vector, rng: Generator) -> list[ThroughTargets]:
        """One for each outcome of a calibrated valuer. Calibration takes the constants' error out of the
        draws, and this puts the sample's in its place."""
        steps, slopes, usual = [], [], None
        for own, before, after in valuer.through_targets(centre, rng) if valuer.through_targets else ():
            usual = usual or [*map(self.averager.average, before.outcomes)]
            steps.append(own)
            slopes.append([self.averager.average(o) - x for o, x in zip(after.outcomes, usual, strict=True)])
        by_person = np.array(steps).T
        return [ThroughTargets(by_person, np.nan_to_num(rows)) for rows in zip(*slopes, strict=True)]

    @property
    def basis(self) -> Survey:
        """The survey whose clusters the first of `variances` lists."""
        return self.survey if self.of_population else self.robustness.survey

"""The robust variance of a scenario's rows: that of the parameters, and that of averaging over a sample."""

from dataclasses import dataclass

import numpy as np

from hicks.inference.robust.variance import Robustness, Variance
from hicks.numerics.arrays import Matrix
from hicks.tables.survey import Survey
from hicks.welfare.averaging import Averager
from hicks.welfare.outcomes import Outcome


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
        self, values: Matrix, halves: tuple[Outcome, Outcome], group: int
    ) -> tuple[Variance, Variance]:
        """The variance of one group's rows of an outcome, and the same as if the people were a sample.

        `values` are those rows by draw, and `halves` are two independent simulations of the outcome at the
        centre of the draws.
        """
        with np.errstate(all="ignore"):
            own = np.array([self.survey.deviations(self.averager.influences(half, group)) for half in halves])
        own = np.where((np.abs(own) < 1e100).all(axis=(0, 1)), own, 0.0)
        if self.survey is self.robustness.survey:
            sampled = self.robustness.of_averages(values, own)
        else:
            first = self.robustness.through_parameters(values)[0]
            first = first._replace(clusters=np.arange(len(self.survey)), halves=own)
            sampled = self.robustness.plus(first, np.sum(own[0] * own[1], axis=0))
        return sampled if self.of_population else self.robustness.through_parameters(values)[0], sampled

    @property
    def basis(self) -> Survey:
        """The survey whose clusters the first of `variances` lists."""
        return self.survey if self.of_population else self.robustness.survey

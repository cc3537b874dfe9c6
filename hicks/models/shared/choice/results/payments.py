"""The payment that restores expected utility, where money does not enter utility through one coefficient.

A table holds one payment a person, but each of a person's taste nodes has a root of its own. So each person's
trial payments are spread over those roots, and every node's is interpolated from its nearest trials.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hicks.models.shared.choice.data.problem import ChoiceProblem
from hicks.models.shared.choice.data.tasks import Tasks
from hicks.models.shared.choice.results.scenarios import paying
from hicks.numerics.arrays import Matrix, Tensor, Vector
from hicks.tables.cells import as_numbers
from hicks.welfare.counterfactual import Counterfactual
from schemas.errors import InputError

_TRIALS = (0.5, 0.5, 0.0, 1.0, 0.5, 0.2, 0.8, 0.0, 1.0, 0.05, 0.95, 0.5)
"""The quantile of a person's roots at which each trial is made."""


@dataclass(frozen=True)
class Payments:
    tasks: Callable[[Vector], Tasks]
    """The scenario's tasks, under each person's payment."""
    lowest: Vector
    """Payments must stay above this, where utility is undefined at a cost of zero or less."""
    step: float

    @classmethod
    def of(cls, problem: ChoiceProblem, counterfactual: Counterfactual, column: str) -> "Payments":
        data, cheapest = counterfactual.tables["data"], np.full(len(problem.people), np.inf)
        kept = [
            (data, ~counterfactual.removed),
            *((s.table, s.rows) for s in counterfactual.special if s.table),
        ]
        for table, rows in kept:
            rows = rows & problem.index.on_offer(table)
            np.fmin.at(
                cheapest, problem.people.of_row[rows], as_numbers(table.column(column)).to_numpy()[rows]
            )
        size = float(np.nanmean(np.abs(as_numbers(data.column(column)).to_numpy()))) or 1.0

        def tasks(payments: Vector) -> Tasks:
            return paying(problem, counterfactual, column, payments)

        try:
            tasks(-cheapest - 1000.0 * size)
        except InputError:
            return cls(tasks, -cheapest, 0.01 * size)
        return cls(tasks, np.full(len(cheapest), -np.inf), 0.01 * size)

    def reaches_opt_out(self, problem: ChoiceProblem) -> bool:
        """Whether a payment moves the opt-out's utility smoothly. It cannot from the logarithm of no cost."""
        if problem.coding.columns.opt_out is None:
            return True
        unpaid, barely, paid = (
            self.tasks(np.full(len(self.lowest), x * self.step)) for x in (0.0, 1e-9, 1.0)
        )
        rows = unpaid.likes[unpaid.alternative] == problem.coding.columns.opt_out
        jumps, moves = (np.abs(each.listed - unpaid.listed)[rows].max(axis=1) for each in (barely, paid))
        return bool((jumps < 1e-3 * moves).all())

    def restoring(self, gains: Matrix, gains_in: Callable[[Tasks], Matrix]) -> Matrix:
        """The payment that cancels each person x node gain. It is NaN for a person who seems to like
        paying."""
        if not gains.any():
            return gains
        tried = [np.zeros(len(gains)), np.full(len(gains), self.step)]
        found = [gains, gains_in(self.tasks(tried[1]))]
        dislikes_paying = np.median(found[1] - gains, axis=1, keepdims=True) < 0
        roots = self._roots(np.array(tried), np.array(found))
        for quantile in _TRIALS:
            trial = np.quantile(np.nan_to_num(roots), quantile, axis=1)
            tried.append(np.where(dislikes_paying[:, 0], np.minimum(trial, 1e9 * self.step), 0.0))
            found.append(gains_in(self.tasks(tried[-1])))
            earlier, roots = roots, self._roots(np.array(tried), np.array(found))
            if not (dislikes_paying & (np.abs(roots - earlier) > 1e-6 * self.step)).any():
                break
        return np.where(gains == 0, 0.0, np.where(dislikes_paying, roots, np.nan))

    def _roots(self, tried: Matrix, found: Tensor) -> Matrix:
        """Each node's root, by inverse interpolation from trial x person payments and their gains by node."""
        is_repeat = np.transpose(
            np.triu(np.abs(tried.T[:, :, None] - tried.T[:, None]) < 1e-9 * self.step, 1).any(axis=1)
        )
        nearest = np.argsort(np.where(is_repeat[..., None], np.inf, np.abs(found)), axis=0, kind="stable")[:3]
        x, y = np.take_along_axis(tried[..., None], nearest, 0), np.take_along_axis(found, nearest, 0)
        with np.errstate(all="ignore"):
            slope = (x[1] - x[0]) / (y[1] - y[0])
            roots = np.where(np.isfinite(slope), x[0] - y[0] * slope, x[0])
            curved = roots + y[0] * y[1] * ((x[-1] - x[1]) / (y[-1] - y[1]) - slope) / (y[-1] - y[0])
            roots = np.where((curved >= x.min(axis=0)) & (curved <= x.max(axis=0)), curved, roots)
            # A step past the bound goes most of the way to it instead.
            return np.asarray(
                np.fmax(
                    roots,
                    (self.lowest + np.maximum(0.1 * (tried.min(axis=0) - self.lowest), 1e-9 * self.step))[
                        :, None
                    ],
                )
            )

"""The closed-form likelihood under independent Gumbel errors of scale s (Bhat 2008), for n consumed goods:

L = det J * s^-(n - 1) * (n - 1)! * prod_C exp(V_k / s) / (sum_k exp(V_k / s))^n
"""

import numpy as np
from scipy.special import gammaln

from hicks.inference.likelihood.maximisation import Likelihood
from hicks.models.mdc.data.problem import MdcProblem
from hicks.models.mdc.model.likelihood import Block, Density, KuhnTucker
from hicks.models.mdc.model.parameters import Parts
from hicks.numerics.arrays import Matrix


class ExtremeValue(KuhnTucker):
    def density(self, parts: Parts, block: Block, utilities: Matrix) -> Density:
        scale, consumed = self.problem.layout.scale(parts), block.quantities > 0
        count, available = consumed.sum(axis=1), block.budget_sets.available
        highest = np.where(available, utilities, -np.inf).max(axis=1, keepdims=True)
        scaled = np.where(available, utilities - highest, 0.0) / scale
        odds = np.exp(scaled) * available
        total = odds.sum(axis=1)
        value = (scaled * consumed).sum(axis=1) - count * np.log(total)
        by_scaled = consumed - odds * (count / total)[:, None]
        return Density(
            value=block.total(value + gammaln(count) - (count - 1) * np.log(scale)),
            by_utility=by_scaled / scale,
            by_log_scale=block.total(1 - count - (by_scaled * scaled).sum(axis=1)),
            by_covariance=np.empty((len(block.starts) - 1, 0)),
        )


ML = Likelihood[MdcProblem](lambda problem, estimation: ExtremeValue(problem))

"""`hb` as an estimation method, with the lengths that suit each problem."""

import math
from dataclasses import replace

from hicks.inference.mcmc.chains import Mcmc
from hicks.models.mixed_logit.data import LogitProblem
from hicks.models.mixed_logit.methods.hb.sampler import HierarchicalBayes
from hicks.models.mixed_logit.methods.hb.sweep import Schedule
from schemas.estimation import Estimation

_WARMUP_WITHOUT_SHEAR = 150
_COEFFICIENTS_PER_SWEEP = 8
"""A sweep goes less far with more random coefficients, so a kept draw takes one for every so many."""


class _Method(Mcmc[LogitProblem]):
    def settle(self, problem: LogitProblem, estimation: Estimation) -> Estimation:
        sweeps = len(problem.population.random) / _COEFFICIENTS_PER_SWEEP
        warmup, thin = self.warmup, max(self.thin, math.ceil(sweeps))
        if not Schedule.of(problem.population).sheared:
            warmup = _WARMUP_WITHOUT_SHEAR
            if estimation.draws is None:  # Chains grow until they converge, so they may as well start short.
                thin = max(math.floor(sweeps), 1)
        return Mcmc.settle(replace(self, warmup=warmup, thin=thin), problem, estimation)


HB = _Method(lambda problem, _: HierarchicalBayes(problem), warmup=300, thin=2)

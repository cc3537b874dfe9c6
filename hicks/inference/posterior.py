"""What every estimation method hands back."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from hicks.inference.robust.jackknife import Jackknife, evenly
from hicks.inference.work import from_array, to_array
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from schemas.findings import Finding, serious, unclassified

_OPTIONAL = ("estimate", "covariance", "design_covariance", "corrected")


@dataclass(frozen=True)
class Posterior:
    """Draws of the population-level parameters, in the family's own layout and scale.

    A likelihood method gives one chain of independent draws from its asymptotic normal, with `estimate` and
    `covariance` in the same layout. Elements that the data do not identify are NaN on that diagonal.
    """

    chains: list[Matrix]
    converged: bool
    compute_seconds: float
    thin: int = 1
    findings: list[Finding] = field(default_factory=list)
    fit: dict[str, float | int | None] = field(default_factory=dict)
    estimate: Vector | None = None
    covariance: Matrix | None = None
    design_covariance: Matrix | None = None
    """The estimate's covariance under the survey's clusters and strata. `covariance` takes people as
    independent."""
    corrected: Tensor | None = None
    """The draws after the correction for rounded weights. `chains` stay as they were, so that they can go
    on."""
    jackknife: Jackknife | None = None

    @cached_property
    def draws(self) -> Tensor:
        """All draws, as chain x draw x element. Chains stopped by the clock are cut to the shortest."""
        if self.corrected is not None:
            return self.corrected
        length = min(len(chain) for chain in self.chains)
        return np.stack([chain[:length] for chain in self.chains])

    def thinned(self, most: int) -> Matrix:
        """Pick at most this many draws, evenly spaced through all chains."""
        pooled = self.draws.reshape(-1, self.draws.shape[-1])
        return np.ascontiguousarray(pooled[evenly(most, len(pooled))])

    def reduced(self, most: int) -> "Posterior":
        """The same posterior as one chain of at most this many draws, with those of the jackknife first in
        line."""
        pooled, jackknife = self.draws.reshape(-1, self.draws.shape[-1]), self.jackknife
        if jackknife is None:
            return replace(self, chains=[self.thinned(most)], corrected=None)
        rows = evenly(most, len(jackknife.places))
        others = np.setdiff1d(np.arange(len(pooled)), jackknife.places)
        picked = np.union1d(jackknife.places[rows], others[evenly(most - len(rows), len(others))])
        subset = jackknife.subset(rows, np.searchsorted(picked, jackknife.places[rows]))
        return replace(self, chains=[pooled[picked]], corrected=None, jackknife=subset)

    @property
    def centre(self) -> Vector:
        """The estimate, or else the mean of the draws."""
        return self.draws.mean(axis=(0, 1)) if self.estimate is None else self.estimate

    def to_arrays(self) -> Arrays:
        facts = {name: getattr(self, name) for name in ("converged", "compute_seconds", "thin", "fit")}
        arrays: Arrays = {
            "facts": to_array(facts | {"findings": [finding.stored() for finding in self.findings]}),
            "lengths": np.array([len(chain) for chain in self.chains]),
            "draws": np.concatenate(self.chains),
        }
        arrays |= {
            name: np.ascontiguousarray(array)
            for name in _OPTIONAL
            if (array := getattr(self, name)) is not None
        }
        return arrays if self.jackknife is None else arrays | self.jackknife.to_arrays()

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Posterior":
        facts = from_array(arrays["facts"])
        if "warnings" in facts:
            facts["findings"] = _findings_of_format_1(facts.pop("warnings"), facts["converged"])
        else:
            facts["findings"] = [Finding(**stored) for stored in facts["findings"]]
        return cls(
            chains=np.split(arrays["draws"], np.cumsum(arrays["lengths"])[:-1]),
            jackknife=Jackknife.from_arrays(arrays),
            **facts | {name: arrays.get(name) for name in _OPTIONAL},
        )


def _findings_of_format_1(warnings: list[str], converged: bool) -> list[Finding]:
    if converged:
        return unclassified(warnings)
    verdict = serious("not_converged", "The estimation has not converged, so these results are not reliable.")
    return [verdict, *unclassified(warnings)]

"""What every estimation method hands back."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hicks.inference.work import from_array, to_array
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector
from schemas.findings import Finding, serious, unclassified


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

    @cached_property
    def draws(self) -> Tensor:
        """All draws, as chain x draw x element. Chains stopped by the clock are cut to the shortest."""
        length = min(len(chain) for chain in self.chains)
        return np.stack([chain[:length] for chain in self.chains])

    def thinned(self, most: int) -> Matrix:
        """Pick at most this many draws, evenly spaced through all chains."""
        pooled = self.draws.reshape(-1, self.draws.shape[-1])
        count = min(most, len(pooled))
        return np.ascontiguousarray(pooled[np.arange(count) * len(pooled) // count])

    def to_arrays(self) -> Arrays:
        facts = {name: getattr(self, name) for name in ("converged", "compute_seconds", "thin", "fit")}
        arrays: Arrays = {
            "facts": to_array(facts | {"findings": [finding.stored() for finding in self.findings]}),
            "lengths": np.array([len(chain) for chain in self.chains]),
            "draws": np.concatenate(self.chains),
        }
        if self.estimate is not None and self.covariance is not None:
            arrays |= {"estimate": self.estimate, "covariance": self.covariance}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Posterior":
        facts = from_array(arrays["facts"])
        if "warnings" in facts:
            facts["findings"] = _findings_of_format_1(facts.pop("warnings"), facts["converged"])
        else:
            facts["findings"] = [Finding(**stored) for stored in facts["findings"]]
        return cls(
            chains=np.split(arrays["draws"], np.cumsum(arrays["lengths"])[:-1]),
            estimate=arrays.get("estimate"),
            covariance=arrays.get("covariance"),
            **facts,
        )


def _findings_of_format_1(warnings: list[str], converged: bool) -> list[Finding]:
    if converged:
        return unclassified(warnings)
    verdict = serious("not_converged", "The estimation has not converged, so these results are not reliable.")
    return [verdict, *unclassified(warnings)]

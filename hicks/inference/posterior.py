"""What every estimation method hands back."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hicks.inference.work import from_array, to_array
from hicks.numerics.arrays import Arrays, Matrix, Tensor, Vector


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
    warnings: list[str] = field(default_factory=list)
    fit: dict[str, float | int | None] = field(default_factory=dict)
    estimate: Vector | None = None
    covariance: Matrix | None = None

    @cached_property
    def draws(self) -> Tensor:
        """Chain x draw x element. Chains stopped by the clock are cut to the shortest."""
        length = min(len(chain) for chain in self.chains)
        return np.stack([chain[:length] for chain in self.chains])

    @property
    def caveats(self) -> list[str]:
        """What must be said beside anything that is derived from these draws."""
        caveats = (
            [] if self.converged else ["The estimation has not converged, so these results are not reliable."]
        )
        if self.covariance is not None and np.isnan(self.covariance.diagonal()).any():
            caveats.append(
                "Some parameters are not identified, and these intervals leave their uncertainty out."
            )
        return caveats

    def thinned(self, most: int) -> Matrix:
        """At most this many draws, evenly spaced through all chains."""
        pooled = self.draws.reshape(-1, self.draws.shape[-1])
        count = min(most, len(pooled))
        return np.ascontiguousarray(pooled[np.arange(count) * len(pooled) // count])

    def to_arrays(self) -> Arrays:
        facts = ("converged", "compute_seconds", "thin", "warnings", "fit")
        arrays: Arrays = {
            "facts": to_array({name: getattr(self, name) for name in facts}),
            "lengths": np.array([len(chain) for chain in self.chains]),
            "draws": np.concatenate(self.chains),
        }
        if self.estimate is not None and self.covariance is not None:
            arrays |= {"estimate": self.estimate, "covariance": self.covariance}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Posterior":
        return cls(
            chains=np.split(arrays["draws"], np.cumsum(arrays["lengths"])[:-1]),
            estimate=arrays.get("estimate"),
            covariance=arrays.get("covariance"),
            **from_array(arrays["facts"]),
        )

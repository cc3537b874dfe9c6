"""Runs any sampler as several chains, in slices, until they converge."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.random import Generator

from hicks.inference.mcmc.diagnostics import RHAT_LIMIT, Diagnostics, diagnose
from hicks.inference.method import DEFAULT_MAX_SECONDS, Labelling, settled
from hicks.inference.posterior import Posterior
from hicks.inference.stopwatch import thread_seconds
from hicks.inference.work import Finished, Step, TimeIsUp, Verdict, from_array, stream, to_array
from hicks.numerics.arrays import Arrays, Matrix, Vector
from hicks.tables.survey import Survey
from schemas.errors import NumericalError, listing
from schemas.estimation import Estimation
from schemas.findings import Finding, caution, serious
from schemas.limits import enforce
from schemas.progress import Round

ProblemT = TypeVar("ProblemT")

FEWEST_DRAWS = 8
MOST_STORED_DRAWS = 2000

_LEAST_GROWTH, _MOST_GROWTH = 1.25, 3.0
_MOST_GROWTH_FOR_RHAT = 1.5
"""The largest R-hat rests on a few chain means and is mostly chance, so it forecasts the length poorly."""
_MARGIN = 1.1


class Sweeps(NamedTuple):
    """Sweeps `first` to `first + length - 1` of a chain. Those numbered below `warmup` may adapt."""

    first: int
    length: int
    warmup: int


class Sampler(Protocol):
    """One MCMC algorithm, bound to one problem. All that changes as a chain runs lives in its state."""

    def start(self, rng: Generator) -> Arrays:
        """A dispersed starting state. Its names must not begin with an underscore."""

    def advance(self, state: Arrays, rng: Generator, sweeps: Sweeps) -> None:
        """Run the sweeps, changing `state` in place."""

    def several_draws(self, state: Arrays, rng: Generator, most: int, thin: int) -> list[Vector]:
        """Up to `most` positions after warm-up, each `thin` sweeps on, just as `advance` would reach them. It
        is for sweeps so quick that calls to them cost much of the time."""
        return []

    def position(self, state: Arrays) -> Vector:
        """The population-level parameters, in the layout that the family's other parts read."""

    def findings(self, states: list[Arrays]) -> list[Finding]:
        """What the chains' final states say against trusting the draws, such as divergences."""
        return []

    def upgraded(self, state: Arrays, version: int) -> Arrays:
        """A state that was stored in this earlier format, as this release would have written it."""
        return state


@dataclass(frozen=True)
class Mcmc(Generic[ProblemT]):
    """A sampler as an estimation method."""

    sampler: Callable[[ProblemT, Estimation], Sampler]
    warmup: int
    thin: int = 1
    """Sweeps per kept draw at first. A fast sampler wants enough that a draw takes 0.3 ms or more."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The sampler's own fields of `estimation`, with their defaults."""
    takes_weights: bool = False
    """Whether the sampler raises each person's likelihood to its power. Any other is given copies of
    people."""

    def settle(self, problem: ProblemT, estimation: Estimation) -> Estimation:
        enforce("max_chains", estimation.chains or 1, "chains", "Ask for fewer", "/estimation/chains")
        defaults = {"chains": 4, "target_ess": 400, "max_seconds": DEFAULT_MAX_SECONDS, "draws": None}
        return settled(estimation, {**defaults, "warmup": self.warmup, "thin": self.thin, **self.options})

    def work(
        self, problem: ProblemT, estimation: Estimation, labelling: Labelling, survey: Survey | None = None
    ) -> "Chains":
        settings = ChainSettings(**estimation.model_dump(include=set(ChainSettings._fields)))
        return Chains(self.sampler(problem, estimation), settings, labelling, stride=self.thin)


class ChainSettings(NamedTuple):
    seed: int
    chains: int
    target_ess: int
    max_seconds: float
    warmup: int
    draws: int | None
    thin: int


@dataclass
class _Chain:
    state: Arrays
    rng: Generator
    warmup: int
    sweep: int = 0
    seconds: float = 0.0

    def checkpoint(self) -> Arrays:
        clock = {"warmup": self.warmup, "sweep": self.sweep, "seconds": self.seconds}
        return {**self.state, "_clock": to_array(clock), "_rng": to_array(self.rng.bit_generator.state)}

    @classmethod
    def restore(cls, checkpoint: Arrays) -> "_Chain":
        rng = stream(0)
        rng.bit_generator.state = from_array(checkpoint["_rng"])
        state = {name: array for name, array in checkpoint.items() if not name.startswith("_")}
        return cls(state, rng, **from_array(checkpoint["_clock"]))


@dataclass(frozen=True)
class Chains:
    sampler: Sampler
    settings: ChainSettings
    labelling: Labelling
    stride: int
    """The most sweeps between two looks at the clock, unless the sampler gives `several_draws`."""

    def first_round(self) -> Round:
        settings = self.settings
        draws = settings.draws or max(100, math.ceil(2.5 * settings.target_ess / settings.chains))
        goal = {"from": 0, "sweeps": draws * settings.thin, "thin": settings.thin}
        return Round(units=settings.chains, goal=goal, progress_to=0.99 if settings.draws else 0.5)

    def advance(self, round: Round, unit: int, checkpoint: Arrays | None, time_is_up: TimeIsUp) -> Step:
        """Sweep one chain, until it reaches the round's goal or time is up."""
        started = thread_seconds()
        if checkpoint is None:
            rng = stream(self.settings.seed, 0, unit)
            chain = _Chain(self.sampler.start(rng), rng, self.settings.warmup)
        else:
            chain = _Chain.restore(checkpoint)
        started -= chain.seconds
        goal, thin = round.goal["sweeps"], round.goal["thin"]
        kept: list[Vector] = []
        while not self._has_finished(chain, goal, thin):
            kept += self._sweep(chain, goal, thin)
            chain.seconds = thread_seconds() - started
            if chain.sweep < chain.warmup and chain.seconds > 0.5 * self._seconds_per_chain:
                chain.warmup = chain.sweep  # Leave half of the time for draws.
            if time_is_up():
                break
        output = np.array(kept) if kept else None
        if output is not None and not np.isfinite(output).all():
            raise NumericalError(
                f"Chain {unit + 1} reached values too extreme to compute with. Check the data for outliers, "
                "and try a simpler model or the default priors."
            )
        first = chain.warmup + round.goal["from"] if round.goal["from"] else 0
        fraction = min(1.0, (chain.sweep - first) / max(chain.warmup + goal - first, 1))
        message = "Warming up" if chain.sweep < chain.warmup else "Sampling"
        return Step(chain.checkpoint(), self._has_finished(chain, goal, thin), fraction, message, output)

    def upgraded(self, checkpoint: Arrays, version: int) -> Arrays:
        chain = _Chain.restore(checkpoint)
        return replace(chain, state=self.sampler.upgraded(chain.state, version)).checkpoint()

    def _sweep(self, chain: _Chain, goal: int, thin: int) -> list[Vector]:
        """Run until the next look at the clock, and give the draws that are kept on the way."""
        sampled = chain.sweep - chain.warmup
        if sampled >= 0 and sampled % thin == 0:
            several = self.sampler.several_draws(chain.state, chain.rng, (goal - sampled) // thin, thin)
            if several:
                chain.sweep += len(several) * thin
                return several
        length = min(self.stride, -sampled if sampled < 0 else thin - sampled % thin)
        self.sampler.advance(chain.state, chain.rng, Sweeps(chain.sweep, length, chain.warmup))
        chain.sweep += length
        is_kept = sampled >= 0 and (sampled + length) % thin == 0
        return [self.sampler.position(chain.state).copy()] if is_kept else []

    @property
    def _seconds_per_chain(self) -> float:
        return self.settings.max_seconds / self.settings.chains

    def _has_finished(self, chain: _Chain, goal: int, thin: int) -> bool:
        sampled = chain.sweep - chain.warmup
        return sampled >= goal or (
            chain.seconds >= self._seconds_per_chain and sampled >= FEWEST_DRAWS * thin
        )

    def review(self, round: Round, units: list[Finished], carried: Arrays | None) -> Verdict:
        """Test convergence, and either set a further goal or end with the posterior."""
        chains = [_Chain.restore(unit.checkpoint) for unit in units]
        posterior = Posterior(
            chains=_joined(units, carried),
            converged=False,
            compute_seconds=sum(chain.seconds for chain in chains),
            thin=Posterior.from_arrays(carried).thin if carried else round.goal["thin"],
        )
        length, diagnostics = posterior.draws.shape[1], diagnose(self.labelling.by_chain(posterior))
        converged = diagnostics.failing(self.settings.target_ess).size == 0
        out_of_time = any(chain.seconds >= self._seconds_per_chain for chain in chains)
        long_enough = converged if self.settings.draws is None else length >= self.settings.draws
        if not (long_enough or out_of_time):
            return self._another_round(round, posterior, diagnostics)
        findings = [] if converged else [serious("not_converged", self._complaint(diagnostics))]
        if not long_enough:
            text = "The chains were cut short by `max_seconds`. Raise it, and extend or rerun the job."
            findings.append(caution("out_of_time", text))
        if (shortest := min(chain.warmup for chain in chains)) < self.settings.warmup:
            text = f"`max_seconds` ended a warm-up after {shortest:,} sweeps. Raise it and rerun the job."
            findings.append(caution("short_warmup", text))
        findings += self.sampler.findings([chain.state for chain in chains])
        posterior = replace(posterior, converged=converged, findings=findings)
        return Verdict(posterior.to_arrays(), message="Converged" if converged else "Finished, not converged")

    def _another_round(self, last: Round, posterior: Posterior, diagnostics: Diagnostics) -> Verdict:
        length, thin, chains = posterior.draws.shape[1], posterior.thin, posterior.chains
        sampled = length * thin
        shortfall = float(diagnostics.shortfall(self.settings.target_ess).max())
        wanted = self.settings.draws or math.ceil(length * growth(diagnostics, self.settings.target_ess))
        most = max(MOST_STORED_DRAWS, 4 * self.settings.target_ess // self.settings.chains)
        while self.settings.draws is None and wanted > most:
            wanted, thin, chains = math.ceil(wanted / 2), 2 * thin, [chain[1::2] for chain in chains]
        share = 0.99 if self.settings.draws else 0.7 if shortfall < _MOST_GROWTH else 0.25
        following = Round(
            units=last.units,
            goal={"from": sampled, "sweeps": wanted * thin, "thin": thin},
            progress_from=last.progress_to,
            progress_to=last.progress_to + share * (0.99 - last.progress_to),
            rhat=float(np.nanmax(diagnostics.rhat, initial=1.0)),
            ess=float(np.nanmin(diagnostics.ess, initial=length * last.units)),
        )
        return Verdict(replace(posterior, chains=chains, thin=thin).to_arrays(), following)

    def _complaint(self, diagnostics: Diagnostics) -> str:
        worst = [
            f"{self.labelling.names[i]} (R-hat {diagnostics.rhat[i]:.3f}, ESS {diagnostics.ess[i]:.0f})"
            for i in diagnostics.failing(self.settings.target_ess)
        ]
        return (
            f"The chains have not converged (R-hat < {RHAT_LIMIT}, ESS >= {self.settings.target_ess}) for "
            f"{listing(worst)}. Extend the job before relying on these results."
        )


def growth(diagnostics: Diagnostics, target_ess: float) -> float:
    """How many times longer the next round makes chains that have not converged."""
    by_ess = target_ess / np.nanmin(diagnostics.ess, initial=target_ess).clip(min=1.0)
    by_either = diagnostics.shortfall(target_ess).max()
    wanted = max(_MARGIN * by_ess, min(_MARGIN * by_either, _MOST_GROWTH_FOR_RHAT))
    return float(np.clip(wanted, _LEAST_GROWTH, _MOST_GROWTH))


def _joined(units: list[Finished], carried: Arrays | None) -> list[Matrix]:
    """Each chain's earlier draws, followed by this round's."""
    earlier = Posterior.from_arrays(carried).chains if carried else [None] * len(units)
    return [
        np.concatenate([part for part in (before, unit.output) if part is not None])
        for before, unit in zip(earlier, units, strict=True)
    ]

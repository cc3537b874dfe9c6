"""The priors of a choice model, in standardised units."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hicks.inference.mcmc.mixing_distributions import SpreadPrior, root_log_prior
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import InputError, suggestion
from schemas.families.choice import ChoicePriors, ChoiceSpec

# The prior sd of a location and the half-t scale of a spread, by what the coefficient measures.
_DEFAULTS = {"utility": (10.0, 2.5), "money": (50.0, 10.0), "logarithm": (2.5, 1.0)}
_NUDGE = 1e-4


@dataclass(frozen=True)
class Priors:
    means: Vector
    precisions: Vector
    """Of the independent normal priors on the population's terms. Zero is flat."""
    spread: SpreadPrior
    stated: dict[str, Any]
    """As JSON, in the units that the spec stated them in."""

    def slopes(self, population: Population, draws: Matrix) -> dict[str, Vector]:
        """The derivative of each draw's log prior in the logarithms of `degrees` and of `scale`, up to
        constants."""
        spread, size = self.spread, len(population.random)
        if not size:
            return {}
        nudged = {
            "degrees": spread._replace(degrees=spread.degrees * math.exp(_NUDGE)),
            "scale": spread._replace(scales=spread.scales * math.exp(_NUDGE)),
        }
        unused, priors = np.empty((size, size)), [spread, *nudged.values()]
        roots = map(population.root, draws)
        densities = np.array([[root_log_prior(prior, root, unused) for prior in priors] for root in roots]).T
        return dict(zip(nudged, (densities[1:] - densities[0]) / _NUDGE, strict=True))


def read_priors(spec: ChoiceSpec, population: Population) -> Priors:
    """The spec's priors in standardised units, with the defaults filled in."""
    if isinstance(spec.priors, ChoicePriors):
        given = spec.priors
    else:
        given = (
            ChoicePriors(units="raw", spread="inverse_wishart") if spec.priors == "paper" else ChoicePriors()
        )
    names, random, half_t = population.names, population.random, given.spread == "half_t"
    if unknown := given.means.keys() - set(names):
        name = min(unknown)
        raise InputError(
            f"There is no coefficient `{name}`. {suggestion(name, names)}", "/model/priors/means"
        )
    logarithmic = np.array(population.kinds) == Kind.LOGNORMAL
    in_money = population.in_money & (np.arange(len(names)) != population.price)
    measures = np.where(logarithmic, "logarithm", np.where(in_money, "money", "utility"))
    sds, scales = np.array([_DEFAULTS[measure] for measure in measures]).T
    block = len(random) if population.correlated else 1
    degrees = given.degrees or (2.0 if half_t else float(block))
    if not half_t and degrees <= block - 1:
        raise InputError(
            f"An inverse Wishart for {block} coefficients needs `degrees` above {block - 1}. Raise it.",
            "/model/priors/degrees",
        )
    sds = np.full_like(sds, np.inf) if spec.priors == "paper" else np.full_like(sds, given.mean_sd or sds)
    scales = np.full_like(scales, given.scale or (scales if half_t else degrees))
    means = np.array([given.means.get(name, 0.0) for name in names])
    stated = {
        "units": given.units,
        "means": dict(zip(names, means.tolist(), strict=True)),
        "mean_sd": None if spec.priors == "paper" else dict(zip(names, sds.tolist(), strict=True)),
        "spread": given.spread,
        "degrees": degrees,
        "scale": {names[k]: float(scales[k]) for k in random.tolist()},
    }
    k, c = population.term_coefficient, population.term_covariate
    term_sds = sds[k]
    if given.units == "raw":
        units = np.where(logarithmic, 1.0, population.units)
        means = np.where(logarithmic, means - np.log(population.units), means / units)
        term_sds = term_sds * population.covariate_scales[c] / units[k]
        scales = scales / units ** (1 if half_t else 2)
    spread = SpreadPrior(half_t, population.correlated, float(degrees), np.ascontiguousarray(scales[random]))
    return Priors(np.where(c == 0, means[k], 0.0), term_sds**-2.0, spread, stated)

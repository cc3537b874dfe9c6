"""Trips simulated from the prior."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from hicks.models.repeated_rum.data.problem import TripProblem
from hicks.models.repeated_rum.simulate import World, simulate
from hicks.numerics.arrays import Vector
from tests.support.calibration.study import Replication, Study
from tests.support.studies.on_site import met_on_site

PEOPLE, OCCASIONS = 30, 6


QUALITY = np.array([0.5, 2.0, 1.0, -1.0])


PRIORS = {
    "intercept_mean": -0.3,
    "intercept_sd": 0.4,
    "alpha0_sd": 0.2,
    "beta_mean": -0.6,
    "beta_sd": 0.12,
    "gamma_sd": 0.4,
    "sigma2_alpha_shape": 4.0,
    "sigma2_alpha_scale": 0.4,
    "sigma2_phi_shape": 4.0,
    "sigma2_phi_scale": 2.0,
}


def _replicate(constants: bool, on_site: bool, rng: Generator) -> Replication:
    means = [PRIORS["intercept_mean"], 0.0, PRIORS["beta_mean"], 0.0]
    sds = [PRIORS[f"{name}_sd"] for name in ("intercept", "alpha0", "beta", "gamma")]
    intercept, slope, beta, gamma = coefficients = rng.normal(means, sds)
    sigma2_phi, sigma2_alpha = (
        PRIORS[f"{name}_scale"] / rng.gamma(PRIORS[f"{name}_shape"])
        for name in ("sigma2_phi", "sigma2_alpha")
    )
    sigma2_alpha *= constants
    alpha = rng.normal(intercept + slope * QUALITY, np.sqrt(sigma2_alpha))
    world = World(
        sites=["A", "B", "C", "D"],
        alpha=alpha,
        attributes={"cost": (rng.uniform(0.2, 4.0, (PEOPLE, len(alpha))), beta)},
        sigma2_phi=sigma2_phi,
        occasions=OCCASIONS,
        person_covariates={"age": (rng.normal(0.5, 1.0, PEOPLE), gamma)},
        site_covariates={"quality": (QUALITY, slope)},
    )
    simulation = met_on_site(world, rng) if on_site else simulate(world, rng)
    changes = [{"remove": ["B"]}, {"column": "quality", "add": 0.5}]
    simulation = replace(
        simulation,
        model=simulation.model | {"priors": PRIORS, "site_constants": constants, "site_mean_price": False},
        welfare={"scenarios": [{"name": "change", "changes": changes}]},
    )

    def true_draw(problem: TripProblem) -> Vector:
        coding = problem.coding
        scales = [
            [1.0],
            problem.sites.scaling.scales,
            coding.attribute_scaling.scales,
            coding.trait_scaling.scales,
        ]
        scaled = coefficients * np.concatenate(scales)
        return np.concatenate([alpha if constants else [], scaled, [sigma2_phi, sigma2_alpha]])

    return Replication(simulation, true_draw)


def study(method: str, constants: bool = True, on_site: bool = False) -> Study:
    sweeps = {"warmup": 40, "thin": 3} if method == "collapsed" else {"warmup": 200, "thin": 25}
    return Study(
        partial(_replicate, constants, on_site), {"method": method, "chains": 1, "draws": 39, **sweeps}
    )

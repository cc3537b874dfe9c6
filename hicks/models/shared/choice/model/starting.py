"""Where the methods start: around the plain logit."""

import numpy as np
from numpy.random import Generator

from hicks.models.shared.choice.data.plain_logit import PlainLogit
from hicks.models.shared.choice.model.distributions import Kind
from hicks.models.shared.choice.model.population import Population
from hicks.numerics.arrays import Vector


def starting_draw(population: Population, plain: PlainLogit, rng: Generator, scatter: float) -> Vector:
    """A first draw, at about the relative distance `scatter` from the best guess."""
    owner, is_shift = population.term_coefficient, population.term_covariate > 0
    values, vectors = np.linalg.eigh(plain.information)
    errors = vectors / np.sqrt(np.maximum(values, 4.0)) @ vectors.T @ rng.standard_normal(population.terms)
    terms = (plain.terms + 5.0 * scatter * errors) * np.exp(0.5 * scatter * rng.standard_normal())
    typical = population.loadings(terms)[0]
    sizes = 0.2 + 0.3 * np.minimum(np.abs(typical), 2.0)
    if population.in_money:
        divisors = np.where(np.arange(len(typical)) == population.price, 1.0, -typical[population.price])
        divisors = np.where(population.signs[population.price] < 0, np.abs(divisors), divisors)
        divisors = np.copysign(np.maximum(np.abs(divisors), 0.02), divisors)
        terms, typical, sizes = terms / divisors[owner], typical / divisors, sizes / np.abs(divisors)
    skewed = np.array([kind.is_skewed for kind in population.kinds])
    logarithmic = np.array(population.kinds) == Kind.LOGNORMAL
    magnitudes = np.maximum(population.signs * typical, 0.05)
    locations = np.where(logarithmic, np.log(magnitudes), magnitudes)
    terms = np.where(skewed[owner], np.where(is_shift, 0.0, locations[owner]), terms)
    sizes = np.where(logarithmic, np.minimum(0.5, sizes / magnitudes), sizes)[population.random]
    return population.pack(terms, np.diag(sizes * np.exp(scatter * rng.standard_normal(len(sizes)))))

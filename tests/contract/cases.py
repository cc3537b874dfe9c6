"""Every family and method, on the family's own example, with runs short enough to repeat."""

from functools import cache

import pytest

import hicks
from hicks.inference.mcmc.chains import Mcmc
from hicks.models import registry

METHODS = {
    "mixed_logit": ["hb", "msl"],
    "multinomial_probit": ["gibbs", "macml"],
    "repeated_rum": ["collapsed", "gibbs"],
    "repeated_logit": ["ml"],
    "count_system": ["collapsed", "gibbs"],
    "block_rate": ["collapsed", "gibbs"],
    "mdcp": ["macml"],
    "mdcev": ["ml"],
}

every_family = pytest.mark.parametrize("family", list(METHODS))
every_method = pytest.mark.parametrize(
    ("family", "method"), [(family, method) for family, methods in METHODS.items() for method in methods]
)


@cache
def example(family):
    return registry.family(family).example()


def quick_job(family, method=None, seed=1, **model):
    method = method or METHODS[family][0]
    estimation = {"method": method, "seed": seed}
    if isinstance(registry.family(family).methods[method], Mcmc):
        estimation |= {"chains": 2, "warmup": 30, "draws": 12, "thin": 2}
    elif method == "msl":
        estimation |= {"simulation_draws": 32}
    return {"model": example(family).model | model, "estimation": estimation}


@cache
def quick_fit(family, method=None):
    return hicks.fit(quick_job(family, method), example(family).tables)


@cache
def full_fit(family):
    return hicks.fit({"model": example(family).model, "estimation": {"seed": 1}}, example(family).tables)

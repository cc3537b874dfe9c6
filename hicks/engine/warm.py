"""`python -m hicks.engine.warm [FAMILY ...]` fills the disk cache of kernels, so that no job has to
compile."""

import os
import sys
from contextlib import suppress

from hicks.engine.fit import fit
from hicks.inference.mcmc.chains import Mcmc
from hicks.inference.work import stream
from hicks.models import registry
from schemas.errors import InputError

_FIXED: dict[str, object] = {"coefficients": {"minutes": "fixed", "cost": "fixed"}}
_NESTS = {"nests": {"public": ["bus", "train"]}}
_VARIANTS: dict[str, list[dict[str, object]]] = {
    "mixed_logit": [_FIXED, _FIXED | _NESTS, _FIXED | {"classes": 2}, _FIXED | _NESTS | {"classes": 2}]
}
"""Changes to a family's example that reach other kernels."""
_ON_SITE = {"on_site": True, "derived": {"trips": "trips + 1"}, "occasions": 100}
"""Turns the example of `repeated_rum` into a sample of visitors, whose likelihood has a kernel of its own."""


def warm(name: str) -> None:
    family = registry.family(name)
    example = family.example()
    for method_name, method in reversed(list(family.methods.items())):
        length = {"chains": 1, "warmup": 40, "draws": 8} if isinstance(method, Mcmc) else {}
        estimation = {"method": method_name, "seed": 1, **length}
        fitted = fit({"model": example.model, "estimation": estimation}, example.tables, threads=1)
    if family.pointwise is not None:
        family.pointwise(fitted._model.problem, fitted._posterior.thinned(2), stream(0))
    if name == "repeated_rum":
        fit({"model": example.model | _ON_SITE, "estimation": estimation}, example.tables, threads=1)
    fitted.welfare(example.welfare | {"draws": 8})
    for table in ("checks", "individuals", "elasticities"):
        with suppress(InputError):
            getattr(fitted, table)()
    for fields in _VARIANTS.get(name, ()):
        fitted = fit(
            {"model": example.model | fields, "estimation": {"method": "msl", "seed": 1, "starts": 1}},
            example.tables,
            threads=1,
        )
        fitted.welfare(example.welfare | {"draws": 8, "conditional": "errors"})
        fitted.elasticities()


if __name__ == "__main__":
    os.nice(19)
    for family_name in sys.argv[1:] or registry.NAMES:
        warm(family_name)

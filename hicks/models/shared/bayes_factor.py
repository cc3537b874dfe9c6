"""The table for `bayes-factor`: which covariates are tested, and how the answer is put."""

import math
from collections.abc import Sequence

from hicks.inference.mcmc.savage_dickey import BayesFactor
from hicks.numerics.arrays import Vector
from hicks.tables.design import Design
from schemas.errors import InputError, suggestion
from schemas.results import ResultTable

FEWEST_EFFECTIVE_DRAWS = 20


def named_places(design: Design, prefix: str, field: str, zero: Sequence[str]) -> list[int]:
    """The coefficients that these parameters, or bare covariates, name, the intercept being number 0.

    A text column names all its dummies. `field` is where the spec lists the covariates.
    """
    parameters = [f"{prefix}[{name}]" for name in design.names]
    meanings = {name: [name] for name in design.names} | {c: design.names_of(c) for c in design.levels}
    meanings |= {f"{prefix}[{name}]": meant for name, meant in meanings.items()}
    if not meanings:
        raise InputError(f"This model has no `{field}` to test. Fit one that has.", "/zero")
    if not zero:
        raise InputError(f"Name what to leave out in `zero`, such as `{parameters[0]}`.", "/zero")
    for name in zero:
        if name not in meanings:
            kind, cure = field.replace("_", " "), suggestion(name, parameters)
            raise InputError(f"Only {kind} can be set to zero, not `{name}`. {cure}", "/zero")
    return sorted({1 + design.names.index(meant) for name in zero for meant in meanings[name]})


def bayes_factor_table(
    factor: BayesFactor, names: Sequence[str], prior_means: Vector, prior_sds: Vector, draws: int
) -> ResultTable:
    """The prior is that of the named parameters, in the user's units."""
    priors = zip(names, prior_means, prior_sds, strict=True)
    representable = factor.log_value < 700.0
    row = {
        "zero": ", ".join(names),
        "bayes_factor": math.exp(factor.log_value) if representable else None,
        "log_bayes_factor": factor.log_value,
        "favours": "restricted" if factor.log_value > 0.0 else "unrestricted",
        "prior": "; ".join(f"{name}: normal, mean {mean:.4g}, sd {sd:.4g}" for name, mean, sd in priors),
    }
    warnings = [] if representable else ["`bayes_factor` is too large to write. Use `log_bayes_factor`."]
    if factor.effective_draws < FEWEST_EFFECTIVE_DRAWS:
        warnings.append(
            f"Only about {factor.effective_draws:.0f} of {draws:,} draws carry this estimate, as happens "
            "when zero lies far out in the posterior's tail. Its size is rough, and tends to be too small."
        )
    return ResultTable(rows=[row], warnings=warnings)

"""The Bayes factor for leaving site covariates out (Abidoye, Herriges and Tobias 2010, section 6.2)."""

import math
from collections.abc import Sequence

import numpy as np

from hicks.inference.savage_dickey import savage_dickey
from hicks.models.sites.covariates import SiteCovariates
from hicks.numerics.arrays import Matrix, Vector
from schemas.errors import InputError, suggestion
from schemas.results import ResultTable

FEWEST_EFFECTIVE_DRAWS = 20


def site_bayes_factor(
    covariates: SiteCovariates,
    constants: Matrix,
    variances: Vector,
    prior_mean: Vector,
    prior_precision: Matrix,
    zero: Sequence[str],
) -> ResultTable:
    """From draws of the constants and of their variance. The prior is on the scale of `covariates.matrix`."""
    tested = _places(covariates, zero)
    block = (..., *np.ix_(tested, tested))
    matrix = covariates.matrix
    covariances = np.linalg.inv(prior_precision + matrix.T @ matrix / variances[:, None, None])
    shifts = prior_precision @ prior_mean + constants @ matrix / variances[:, None]
    means = np.einsum("dab,db->da", covariances, shifts)
    prior_covariance = np.linalg.inv(prior_precision)[block]
    factor = savage_dickey(means[:, tested], covariances[block], prior_mean[tested], prior_covariance)
    names, scales = [covariates.names[k] for k in tested], covariates.scales[np.array(tested) - 1]
    priors = zip(names, prior_mean[tested] / scales, np.sqrt(np.diag(prior_covariance)) / scales, strict=True)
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
            f"Only about {factor.effective_draws:.0f} of {len(variances):,} draws carry this estimate, as "
            "happens when zero lies far out in the posterior's tail. Its size is rough, and tends to be too "
            "small."
        )
    return ResultTable(rows=[row], warnings=warnings)


def _places(covariates: SiteCovariates, zero: Sequence[str]) -> list[int]:
    """The columns that these parameters, or bare covariates, name. A text column names all its dummies."""
    design = covariates.design
    meanings = {name: [name] for name in design.names} | {c: design.names_of(c) for c in design.levels}
    meanings |= {f"alpha0[{name}]": meant for name, meant in meanings.items()}
    if not meanings:
        raise InputError("This model has no `site_covariates` to test. Fit one that has.", "/zero")
    if not zero:
        raise InputError(f"Name what to leave out in `zero`, such as `{covariates.names[1]}`.", "/zero")
    for name in zero:
        if name not in meanings:
            cure = suggestion(name, covariates.names[1:])
            raise InputError(f"Only site covariates can be set to zero, not `{name}`. {cure}", "/zero")
    return sorted({1 + design.names.index(meant) for name in zero for meant in meanings[name]})

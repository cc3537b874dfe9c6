"""Refuses coefficients that the data cannot tell from the site constants, or from each other."""

import numpy as np

from hicks.models.shared.sites.covariates import SiteCovariates
from hicks.models.shared.trips.covariates import Coding, Covariates
from hicks.numerics.arrays import Matrix
from hicks.tables.design import refuse_collinear
from schemas.errors import InputError

_NEGLIGIBLE = 1e-6
"""Of a column's standard deviation."""


def refuse_unidentified(
    coding: Coding, covariates: Covariates, sites: SiteCovariates, constants: bool
) -> None:
    """Refuse a covariate that is collinear with the others or with the site constants."""
    names = coding.attributes.names + coding.traits.names
    count = len(coding.attributes.names)
    pointers = ["/model/price"] + ["/model/attributes"] * (count - 1)
    pointers += ["/model/person_covariates"] * len(coding.traits.names)
    within, between = _split_by_site(covariates)
    raw = np.concatenate([coding.attribute_scaling.centres, coding.trait_scaling.centres])
    raw /= np.concatenate([coding.attribute_scaling.scales, coding.trait_scaling.scales])
    inside = np.linalg.norm(within, axis=0) / np.sqrt(covariates.available.sum())
    for k, name in enumerate(names):
        # The sd of a constant column is rounding error, against which its mean is enormous.
        if max(inside[k], np.ptp(between[:, k])) < _NEGLIGIBLE or abs(raw[k]) > 1e9:
            raise InputError(
                f"`{name}` is the same in every row, so its coefficient cannot be estimated. "
                f"{'Remove it from the model.' if k else 'Name the column that holds the cost of a trip.'}",
                pointers[k],
            )
        if constants and inside[k] < _NEGLIGIBLE:
            cure = "Move it to `site_covariates`" if k else "Add each person's own travel cost"
            raise InputError(
                f"`{name}` does not vary within any site, so its coefficient cannot be told from the site "
                f'constants. {cure}, or set "site_constants": false.',
                pointers[k],
            )
    if constants:
        refuse_collinear(within, names, "/model", " within sites")
    else:
        stacked = np.block([[sites.matrix, between], [np.zeros((len(within), len(sites.names))), within]])
        refuse_collinear(stacked, ["intercept", *sites.design.names, *names], "/model")


def _split_by_site(covariates: Covariates) -> tuple[Matrix, Matrix]:
    """A square root of the covariates' scatter within sites, and their means by site."""
    roots, means = [], []
    by_site = np.ascontiguousarray(np.moveaxis(covariates.attributes, -1, 0))
    for attributes, rows in zip(by_site, np.ascontiguousarray(covariates.available.T), strict=True):
        values = np.vstack([attributes, covariates.traits.T]).compress(rows, axis=1)
        means.append(values.mean(axis=1))
        roots.append(np.linalg.qr(values.T - means[-1], mode="r"))
    return np.asarray(np.linalg.qr(np.vstack(roots), mode="r")), np.array(means)

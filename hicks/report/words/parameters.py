"""What each parameter is. `{0}` and `{1}` stand for what is inside its brackets."""

from hicks.report.words import capitalised, spaced

_COMMON = {
    "beta": "Effect of {0} on utility",
    "beta_at_zero": "Effect of {0} on utility, where the covariates are zero",
    "constant": "Constant of {0}",
    "constant_at_zero": "Constant of {0}, where the covariates are zero",
    "mean": "Average taste for {0}",
    "median": "Median taste for {0}",
    "sd": "Spread between people of the taste for {0}",
    "spread": "Half the range of the taste for {0}",
    "corr": "Correlation of the tastes for {0} and {1}",
    "shift": "Change in the taste for {0} per unit of {1}",
    "latent_mean": "Mean of the normal behind the taste for {0}",
    "latent_sd": "Spread of the normal behind the taste for {0}",
    "latent_corr": "Correlation of the normals behind {0} and {1}",
    "latent_shift": "Change in the normal behind {0} per unit of {1}",
    "cov": "Covariance of the errors of {0} and {1}",
    "lambda": "Independence within the nest {0}, where 1 is no nesting",
    "allocation": "Share of {0} in the nest {1}",
    "class_share": "Share of people in class {0}",
    "scale": "Scale of utility in the group {0}",
    "alpha": "Constant of the site {0}",
    "alpha0": "Effect of {0} on a site's constant",
    "alpha0[intercept]": "Intercept of the sites' constants",
    "alpha0[site_mean_price]": "Link between a site's average price and its constant",
    "gamma": "Effect of {0} on the appeal of staying at home",
    "gamma[intercept]": "Appeal of staying at home",
    "lambda[sites]": "Independence of the sites from each other, where 1 is no nesting",
    "sigma2_alpha": "Variance of the sites' unobserved quality",
    "sigma2_phi": "Variance of people's taste for trips",
    "price_elasticity": "Price elasticity within a block",
    "income_elasticity": "Income elasticity within a block",
    "delta": "Effect of {0} on the logarithm of use",
    "delta[intercept]": "Intercept of the logarithm of use",
    "sigma_u": "Spread of the gap between planned and metered use",
    "sigma_v": "Spread of households' tastes",
    "taste_skewness": "Skewness of tastes",
    "taste_kurtosis": "Excess kurtosis of tastes",
}
_OF_GOODS = {
    "alpha": "How slowly appetite for {0} wanes (alpha)",
    "alpha[]": "How slowly appetite wanes (alpha)",
    "alpha[outside]": "How slowly appetite for everything else wanes (alpha)",
    "gamma": "How slowly appetite for {0} wanes (gamma)",
    "satiation": "Effect of {0} on how slowly appetite wanes",
    "scale[]": "Scale of the errors",
}
_BY_FAMILY = {
    "count_system": {
        "beta": "Effect of {1} on demand at {0}",
        "gamma": "Effect of {1} on demand at {0}",
        "beta0": "Average effect of {0} over sites",
        "gamma0": "Average effect of {0} over sites",
        "sigma2_beta": "Variance over sites of the effect of {0}",
        "sigma2_gamma": "Variance over sites of the effect of {0}",
        "cut": "Threshold at {0} for a count of {1} or more",
        "corr": "Correlation of the errors at {0} and {1}",
    },
    "mdcp": _OF_GOODS,
    "mdcev": _OF_GOODS,
}


def parameter_words(parameter: str, family: str) -> str:
    known = _COMMON | _BY_FAMILY.get(family, {})
    stem, _, inside = parameter.removesuffix("]").partition("[")
    words = known.get(f"{stem}[{inside}]") or known.get(stem, "")
    inside, has_class, number = inside.partition(",class=")
    parts = inside.split(",") if "{1}" in words else [inside]
    # A name with a comma of its own cannot be told from two names.
    if not words or ("{1}" in words and len(parts) != 2) or ("{0}" in words and not inside):
        words, parts = capitalised(spaced(stem)) + (": {0}" if inside else ""), [inside]
    return words.format(*map(term_words, parts)) + (f", in class {number}" if has_class else "")


def term_words(term: str) -> str:
    """A column, a dummy such as `brand=Tide`, or an alternative's constant."""
    column, is_dummy, level = term.partition("=")
    if not is_dummy:
        return term
    return f"{level} itself" if column == "constant" else f"{column} being {level}"

"""Why utility may have no value in money."""

NO_PRICE = "The model has no `price`. Name the attribute that is money in `price`, and estimate it again."
UNPAID_OPT_OUT = (
    "Money is not linear in this model, and the opt-out's utility is undefined under a payment. Remove the "
    "opt-out in the scenario and keep only it in the request's `baseline`, or use a linear price."
)
NO_FINITE_MEAN = (
    "The price coefficient can be as near zero as one likes, so a ratio to it has no finite mean (Daly, Hess "
    "and Train 2012). Use the median, or estimate with a `negative_lognormal` or `fixed` price. For "
    'willingness to pay, though not for `cv`, "space": "wtp" is a cure too.'
)

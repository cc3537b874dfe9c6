"""The models to offer for choices, once their layout is known."""

from collections.abc import Iterator, Sequence

from hicks.suggest.draft import FAR_FETCHED, Draft, quoted
from hicks.suggest.vocabulary import is_opt_out

MOST_CONSTANTS = 50
MOST_RANDOM, MOST_PROBIT_ALTERNATIVES = 6, 8


def choice_drafts(
    draft: Draft, attributes: Sequence[str], prices: Sequence[str], alternatives: Sequence[str]
) -> Iterator[Draft]:
    """A plain logit first, since it is quick and its money values always have a mean."""
    if attributes:
        draft.set(
            f"What differs between the alternatives of a task gets a coefficient: {quoted(attributes)}.",
            coefficients=dict.fromkeys(attributes, "fixed"),
        )
    if prices:
        draft.set_price(prices[0], prices[1:])
    else:
        draft.check(
            "price", "No attribute is named like a price. Choose the one that is, for values in money."
        )
    if opt_out := next(filter(is_opt_out, alternatives), None):
        draft.set(f"The alternative `{opt_out}` is named like choosing none.", opt_out=opt_out)
    if 1 < len(alternatives) <= MOST_CONSTANTS:
        draft.set("A constant for each alternative takes up what the attributes leave out.", constants=True)
    yield draft

    random = [name for name in attributes if name not in prices[:1]][:MOST_RANDOM]
    if random and "person" in draft.fields:
        mixed = draft.variant("mixed_logit", "Tastes that differ between people")
        mixed.fields["coefficients"] |= dict.fromkeys(random, "normal")
        mixed.reasons.append("Each person chose several times, which shows how tastes differ between people.")
        yield mixed
    if 2 < len(alternatives) <= MOST_PROBIT_ALTERNATIVES and "choice" in draft.fields:
        probit = draft.variant("multinomial_probit", "Some alternatives are closer substitutes")
        probit.set("So few alternatives allow a free covariance of the errors.", covariance="full")
        yield probit
    elif "choice" in draft.fields:
        probit = draft.variant("multinomial_probit", "Normal errors")
        probit.fit = FAR_FETCHED
        yield probit

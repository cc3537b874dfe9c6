"""The words by which people commonly name a column for its role."""

import re

_WORDS = {
    "person": "id person persons respondent resp subject individual indiv household hh hhid account customer "
    "participant panelist pid perid userid user visitor consumer traveller traveler worker",
    "task": "task situation set scenario card question obs observation case occasion round",
    "choice": "choice chosen chose choose picked pick selected selection decision answer response bought "
    "purchased choix wahl",
    "alternative": "alternative alt option mode brand concept product profile",
    "rank": "rank ranking",
    "available": "av avail available offered",
    "price": "price prices cost costs fare fee toll charge tax payment bid premium rent tc preis kosten prix "
    "precio coste costo",
    "distance": "miles mile km kilometres kilometers distance dist",
    "time": "time minutes hours duration",
    "site": "site lake beach park river destination zone location forest trail",
    "trips": "trips trip visits visit",
    "occasions": "occasions",
    "period": "month period date year week day quarter wave",
    "amount": "quantity quant qty amount count days hours minutes units spending",
    "budget": "budget income",
    "income": "income inc salary earnings",
    "weight": "weight weights wt wgt pweight",
    "use": "use usage used consumption consumed volume kwh mwh m3 ccf hcf gallons kgal litres liters therms",
    "tariff": "tariff tariffs schedule plan utility",
    "billed": "bill billed amount paid due block tier rate revenue",
    "category": "code type category region province state district zip",
    "total": "total tot sum",
}
ROLES = {role: frozenset(words.split()) for role, words in _WORDS.items()}

OPT_OUTS = frozenset(
    {"none", "none of these", "neither", "no choice", "opt out", "optout", "status quo", "statusquo", "sq"}
)

_CURRENCIES = {"$": "$", "€": "EUR", "£": "GBP", "euro": "EUR", "euros": "EUR", "dollars": "dollars"} | {
    code: code.upper() for code in ("usd", "eur", "gbp", "chf", "cad", "aud", "nzd", "jpy", "krw", "inr")
}
_QUANTITIES = {"kwh": "kWh", "mwh": "MWh", "m3": "m³", "m³": "m³"} | {
    word: word for word in ("ccf", "hcf", "gallons", "kgal", "litres", "liters", "therms")
}
_SCALES = frozenset({"k", "cents", "cent", "hundreds", "thousand", "thousands", "millions", "log", "ln"})

TOKEN = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+")
"""A word of a name: `hhIncome_2` has `hh`, `Income` and `2`."""


def words_of(name: str) -> list[str]:
    """A name's words in lower case, both as cut at capitals and digits and as cut only at signs."""
    return [word.lower() for word in (*TOKEN.findall(name), *re.findall(r"[^\W_]+|[$€£]", name))]


def means(name: str, role: str) -> bool:
    return not ROLES[role].isdisjoint(words_of(name))


def currency_in(name: str) -> str | None:
    """The currency that a name states, unless it also hints at a multiple, as `cost_100_usd` does."""
    words = words_of(name)
    if any(word.isdigit() or word in _SCALES for word in words):
        return None
    return next((_CURRENCIES[word] for word in words if word in _CURRENCIES), None)


def quantity_in(name: str) -> str | None:
    words = words_of(name)
    if any(word in _SCALES or re.fullmatch(r"10{2,}", word) for word in words):
        return None
    return next((_QUANTITIES[word] for word in words if word in _QUANTITIES), None)


def is_opt_out(label: str) -> bool:
    return " ".join(TOKEN.findall(label)).lower() in OPT_OUTS

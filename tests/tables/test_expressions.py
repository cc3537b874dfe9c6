import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.errors import InputError
from tests.tables.noise import random_expressions
from tests.tables.specs import choices, long, shaped

ODD = {
    "cost (€)": [2.0] * 8,
    "class": [3] * 8,
    "a.b": [4] * 8,
    "x`y": [5] * 8,
    "day": ["2024-01-31", "2024-10-01"] * 4,
}
GAPS = {"gap": [None, 2.0] * 4, "typo": ["refused", "2", "3", "4"] * 2, "owns": ["Yes", "no"] * 4}
DATA = choices(**ODD, **GAPS, big=[1234567890123456788, 1234567890123456789] * 4)


def value_of(text):
    return long(DATA, derived={"y": text})["y"].to_list()[:2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * price + age / 4 - 1", [8.5, 10.5]),
        ("-price ** 2", [-1, -4]),
        ("2 ** -1", [0.5, 0.5]),
        ("age % 7", [2, 2]),
        ("log(price) + exp(0)", [1, 1 + math.log(2)]),
        ("max(price, 1.5, 0) + min(price, 1.5)", [2.5, 3.5]),
        ("sqrt(abs(-4)) + floor(1.9)", [3, 3]),
        ("1 < price <= 2", [0, 1]),
        ("price * (alt == 'car')", [0, 2]),
        ('alt != "car" AND not (age > 40 or false)', [1, 0]),
        ("alt in ['car', 'train']", [0, 1]),
        ("price not in (1, -3)", [0, 1]),
        ("'old' if age > 20 and price > 1 else 'young'", ["young", "old"]),
        ("`cost (€)` * class + a.b + `x``y`", [15, 15]),
        ("PRICE +\n ` Age `", [31, 32]),
        ("day >= '2024-02-01'", [0, 1]),
        ("7", [7, 7]),
        ("price * (owns and 1)", [1, 0]),
        ("big == 1234567890123456789", [0, 1]),
        ("gap + 1", [None, 3]),
        ("min(gap, 1)", [None, 1]),
        ("gap > 1", [None, 1]),
        ("gap in [2]", [None, 1]),
        ("1 if gap > 1 else 0", [None, 1]),
        ("0 if is_missing(gap) else gap", [0, 2]),
        ("log(price - 2) > 0", [None, 0]),
        ("0 if typo == 'refused' else typo", [0, 2]),
        (" + ".join(["age"] * 600), [18000, 18000]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_an_expression_has_its_ordinary_meaning(text, expected):
    assert value_of(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prise * 2", "Did you mean `price`"),
        ("price ^ 2", r"Write `\*\*`"),
        ("age = 3", "Write `==`"),
        ("age > 1 & age < 2", "Write `and`"),
        ("ln(price)", "no function `ln`"),
        ("max(price)", "two or more"),
        ("alt * 2", "`alt` holds text"),
        ("alt > 'bus'", "`alt` holds text"),
        ("'price' * 2", "backticks, not quotes"),
        ("typo * 2", r"has refused in 2 rows \(1, 5\)"),
        ("typo == 2", r"has refused in 2 rows \(1, 5\)"),
        ("price in age", "needs a list"),
        ("1,5 * price", "stray comma"),
        ("(price", "brackets"),
        ("-" * 100 + "1", "nests more than"),
        ("(" * 1000 + "1" + ")" * 1000, "not an expression"),
        ("1+" * 2000 + "1", "HICKS_MAX_EXPRESSION_LENGTH"),
        ("__import__('os').getcwd()", "no function"),
        ("price.__class__", "no column"),
        ("price[0]", "only arithmetic"),
        ("lambda: 1", "no meaning"),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_expression_is_refused_with_its_cure(text, message):
    with pytest.raises(InputError, match=message) as raised:
        value_of(text)
    assert raised.value.pointer == "/model/derived/y"


def test_comparing_with_a_label_that_never_occurs_is_warned_of():
    _, _, warnings = shaped(DATA, derived={"y": "alt == 'Car'"})
    assert warnings == ["`alt` is never `Car`. Did you mean `car`?"]


def test_an_id_is_a_label_even_when_most_ids_are_numbers():
    data = choices(id=["007"] * 2 + ["7"] * 4 + ["x"] * 2)
    assert long(data, where="id == 7")["price"].to_list() == [3, 4, 5, 6]
    assert long(data, where="id == '007'")["price"].to_list() == [1, 2]


ARITHMETIC = st.recursive(
    st.sampled_from(["price", "age", "2.0", "0.25", "1e1"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{} {} {} / 3".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner),
        st.builds("({} if {} < {} else {})".format, inner, inner, inner, inner),
    ),
    max_leaves=12,
)


@settings(derandomize=True, deadline=None, database=None)
@given(ARITHMETIC)
def test_arithmetic_agrees_with_python_to_the_last_bit(text):
    expected = [eval(text, {}, row) for row in choices().iter_rows(named=True)]
    assert long(choices(), derived={"y": text})["y"].to_list() == expected


def test_random_expressions_give_a_value_or_an_input_error():
    rng, accepted = np.random.default_rng(1), 0
    data = DATA.with_columns(flag=pl.col("age") > 40, blank=pl.lit(None, pl.Float64))
    for text in random_expressions(rng, [*GAPS, "alt", "id", "price", "big", "flag", "blank"], 1500):
        for field in ({"derived": {"y": text}}, {"where": text, "missing": "drop"}):
            try:
                long(data, **field)
                accepted += 1
            except InputError:
                pass
    assert 500 < accepted < 2500

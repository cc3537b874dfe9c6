import pytest

from hicks.engine.caveats import money_findings
from schemas.families.repeated_rum import RepeatedRumSpec

MODEL = {"family": "repeated_rum", "data": "d", "person": "id", "site": "lake", "trips": "n", "occasions": 52}


@pytest.mark.parametrize(
    ("derived", "is_warned"),
    [
        ({"x": "Cost * income"}, True),
        ({"share": "cost / income", "x": "log(share)"}, True),
        ({"cost": "fare / 100", "x": "fare * income"}, True),
        ({"cost": "fare * (lake == 'a')", "x": "age * (lake == 'a')"}, False),
        ({"cost": "2 * x"}, False),
        ({"x": "cost_of_living / 2"}, False),
    ],
)
def test_an_attribute_that_may_hold_the_utility_of_money_is_warned_of(derived, is_warned):
    spec = RepeatedRumSpec(**MODEL, price="cost", attributes=["x"], derived=derived)
    assert bool(money_findings(spec)) == is_warned

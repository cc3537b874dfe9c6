import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hicks.report.rounding import Figure


def figure(estimate, lower, upper, beside=0.0):
    return Figure.of({"estimate": estimate, "lower": lower, "upper": upper}, beside)


@pytest.mark.parametrize(
    ("row", "value", "span"),
    [
        ((-0.697123, -0.7712, -0.6234), "-0.70", "-0.77 to -0.62"),
        ((1234567.8, 801234.5, 1698765.4), "1,200,000", "800,000 to 1,700,000"),
        ((1.4321, -3.2, 6.1), "1", "-3 to 6"),
        ((1.4321, -1.2, 4.1), "1.4", "-1.2 to 4.1"),
        ((-5.123, -3012.3, -1.02), "-5.1", "-3,012 to -1.0"),
        ((0.00002345, 0.0000201, 0.0000268), "0.000023", "0.000020 to 0.000027"),
        ((-2.0000000001, -2.0000000002, -2.0), "-2", "-2"),
        ((-1.42e-12, -3e-12, 2e-12), "0", "0"),
        ((4.0, None, None), "4", "no bound"),
        ((None, None, None), "none", ""),
    ],
)
def test_a_number_has_the_digits_that_its_interval_supports(row, value, span):
    assert (figure(*row).value, figure(*row).span) == (value, span)


def test_rounding_error_is_judged_against_the_numbers_beside_it():
    assert figure(2e-5, 1e-5, 3e-5, beside=4e7).is_zero
    assert figure(2e-5, 1e-5, 3e-5, beside=4.0).value == "0.000020"


@settings(derandomize=True, deadline=None)
@given(st.floats(1e-8, 1e12), st.floats(1e-3, 1e3), st.floats(1e-3, 1e3))
def test_rounding_moves_an_estimate_by_little_of_its_interval_and_never_to_zero(estimate, below, above):
    printed = float(figure(estimate, estimate * (1 - below), estimate * (1 + above)).value.replace(",", ""))
    assert printed > 0
    assert abs(printed - estimate) <= 0.51 * estimate * min(below, above)

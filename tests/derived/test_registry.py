"""A new kind of table takes one module of its own, and an entry in each family that offers it."""

import inspect
import subprocess
import sys

import hicks
from hicks.derived.registry import table_kinds

KIND = """
from functools import partial
from hicks.derived.kind import TableKind
from hicks.derived.quantities import with_intervals
from schemas.queries import IntervalOptions

compute = partial(with_intervals, most_draws=99)
KIND = TableKind("first-element", "The first element.", IntervalOptions, compute)
"""
USE = """
import sys
from hicks.derived import kinds
kinds.__path__.append(sys.argv[1])

import app.main, hicks
from hicks.derived.quantities import Quantities
from hicks.models import registry

route = app.main.create_app().openapi()["paths"]["/v1/jobs/{id}/first-element"]["get"]
assert {"level", "format", "limit"} < {parameter["name"] for parameter in route["parameters"]}

example = hicks.example("mdcev")
fit = hicks.fit(example.model, example.tables)
try:
    fit.first_element()
except hicks.InputError as error:
    print(error)
labels = [{"what": "first", "item": None}]
offer = lambda problem, seed: Quantities(labels, lambda draw, _: 0 * draw[:1] + 7, 1.0)
registry.family("mdcev").tables["first-element"] = offer
print(fit.first_element(level=0.5).rows[0]["upper"])
"""


def test_a_new_module_gives_a_route_and_a_method(tmp_path):
    (tmp_path / "first_element.py").write_text(KIND)
    printed = subprocess.check_output([sys.executable, "-c", USE, tmp_path], text=True)
    assert printed.splitlines() == ["`mdcev` has no `first-element`.", "7.0"]


def test_every_public_method_can_be_used_from_its_help():
    assert str(inspect.signature(hicks.Fit.wtp)).startswith("(self, level=0.95)")
    assert str(inspect.signature(hicks.Fit.bayes_factor)).startswith("(self, zero)")
    for holder in (hicks.Fit, hicks.Client):
        names = [name for name in vars(holder) if not name.startswith("_")]
        assert [name for name in names if not inspect.getdoc(getattr(holder, name))] == []
    assert all(hasattr(hicks.Fit, kind.identifier) for kind in table_kinds().values())

import os

import numpy as np
import pytest

from schemas.limits import limits
from tests.support.reference import reference_folder

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_addoption(parser):
    parser.addoption(
        "--reseed", type=int, default=0, help="add this to every seed, in simulators and samplers"
    )


def pytest_configure(config):
    if offset := config.getoption("reseed"):
        reseed(offset * 10**9)


def reseed(offset):
    """Shift every seed but those of the built-in examples, whose data are part of the product."""
    from hicks.inference import work
    from hicks.models import registry

    for family in map(registry.family, registry.NAMES):
        object.__setattr__(family, "example", lambda example=family.example(): example)  # noqa: B008
    sequence, generator = work.SeedSequence, np.random.default_rng
    work.SeedSequence = lambda seed, **options: sequence(seed + offset, **options)
    np.random.default_rng = lambda seed=None: generator(seed + offset if isinstance(seed, int) else seed)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets, which are not part of this repository."""
    folder = reference_folder()
    if not folder.is_dir():
        pytest.skip(f"No public data in {folder}. See docs/validation.md, and set HICKS_REFERENCE_DATA.")
    return folder


@pytest.fixture
def limit(monkeypatch):
    return lambda name, value: monkeypatch.setattr(limits(), name, value)

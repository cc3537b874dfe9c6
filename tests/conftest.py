import os

import pytest

from tests.support.reference import reference_folder
from tests.support.requirements import lacking

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public data sets, which are not part of this repository."""
    folder = reference_folder()
    if not folder.is_dir():
        lacking(f"No reference data in {folder}. Set HICKS_REFERENCE_DATA to run this test.")
    return folder

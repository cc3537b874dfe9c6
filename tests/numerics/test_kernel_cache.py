import os
import subprocess
import sys

import pytest

from tests.support.disks import small_disk

HEADER = """from typing import NamedTuple
import numpy as np
from hicks.numerics.compile import kernel
from hicks.numerics.compile import kernel_method
"""
CALLER = """import other
from other import *

@kernel
def outer(x, pair):
    return inner(x) + LEAST + other.MOST + TABLE[0] + pair.first + pair.scaled(x)
"""
OTHER = """LEAST, MOST, TABLE = 10, 100, np.array([1000])

@kernel
def inner(x):
    "A docstring."
    return x + 1

class Pair(NamedTuple):
    first: int; second: int

    @kernel_method
    def scaled(self, x):
        return 10000 * x
"""
CALL = """from caller import *
pair = Pair(first=0, second=5)
print(outer(1, pair), outer(0.5, pair), len(outer.stats.cache_hits))"""


def test_a_kernel_is_compiled_again_exactly_when_something_in_it_changes(tmp_path):
    def after(old="", new=""):
        source = tmp_path / "other.py"
        source.write_text(source.read_text().replace(old, new))
        printed = subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=tmp_path, text=True)
        value, _, hits = map(float, printed.split())
        return value, hits

    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "other.py").write_text(HEADER + OTHER)
    assert after() == (11112, 0)
    assert after("A docstring.", "Other words.") == (11112, 2)
    assert after("x + 1", "x + 2") == (11113, 0)
    assert after("= 10,", "= 20,") == (11123, 0)
    assert after(" 100,", " 200,") == (11223, 0)
    assert after("[1000]", "[2000]") == (12223, 0)
    assert after("10000 * x", "20000 * x") == (22223, 0)
    assert after("first: int; second: int", "second: int; first: int") == (22223, 0)


def test_a_constant_from_a_module_without_kernels_is_not_left_stale(tmp_path):
    kernel = "from sizes import LANES\n@kernel\ndef width():\n    return LANES\nprint(width())"
    (tmp_path / "loops.py").write_text(HEADER + kernel)
    for lanes in (64, 32):
        (tmp_path / "sizes.py").write_text(f"LANES = {lanes}")
        printed = subprocess.check_output([sys.executable, "-B", "-c", "import loops"], cwd=tmp_path)
        assert int(printed) == lanes


@pytest.mark.parametrize("is_named", [False, True])
def test_a_warm_cache_is_read_from_a_read_only_disk(tmp_path, is_named):
    kernel = "@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(2), len(twice.stats.cache_hits))"
    with small_disk(tmp_path / "disk", 4) as disk:
        (disk / "loops.py").write_text(HEADER + kernel)
        # In the first case no folder at all can be written, and in the second the user's own can.
        variables = {"XDG_CACHE_HOME": str(tmp_path if is_named else disk / "home")}
        variables["NUMBA_CACHE_DIR"] = str(disk / "kernels") if is_named else ""
        command = [sys.executable, "-B", "-c", "import loops"]
        assert subprocess.check_output(command, cwd=disk, env=os.environ | variables) == b"4 0\n"
        subprocess.run(["mount", "-o", "remount,ro", disk], check=True)
        assert subprocess.check_output(command, cwd=disk, env=os.environ | variables) == b"4 1\n"

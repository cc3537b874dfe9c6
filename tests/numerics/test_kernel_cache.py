import subprocess
import sys

KERNEL = "from hicks.numerics.compile import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"
CALL = "from caller import outer; print(outer(1), outer(0.5), len(outer.stats.cache_hits))"


def test_kernels_are_cached_by_signature_and_recompiled_when_a_callee_changes(tmp_path):
    def call():
        return subprocess.check_output([sys.executable, "-B", "-c", CALL], cwd=tmp_path, text=True).split()

    (tmp_path / "caller.py").write_text(KERNEL.format("from callee import inner", "outer", "inner(x)"))
    (tmp_path / "callee.py").write_text(KERNEL.format("", "inner", "x + 1"))
    assert call() == ["2", "1.5", "0"]
    assert call() == ["2", "1.5", "2"]
    (tmp_path / "callee.py").write_text(KERNEL.format("", "inner", "x + 2"))
    assert call() == ["3", "2.5", "0"]

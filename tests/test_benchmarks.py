import pytest

from benchmarks import __main__ as runner
from benchmarks.figures import Figure
from benchmarks.peers import python_with


def holds():
    yield Figure("time", 2.0, "s", at_most=3)


def misses():
    yield Figure("time", 4.0, "s", at_most=3)


def breaks():
    raise ValueError


def lacks_its_peer():
    yield Figure(python_with("no_such_peer"), 1.0)


@pytest.mark.parametrize(
    ("benchmark", "ci", "status"),
    [(holds, "", 0), (misses, "", 1), (breaks, "", 1), (lacks_its_peer, "", 0), (lacks_its_peer, "true", 1)],
)
def test_the_status_says_whether_the_targets_hold(benchmark, ci, status, monkeypatch, capsys):
    monkeypatch.setenv("CI", ci)
    monkeypatch.setattr(runner, "find", lambda _: [benchmark, holds])
    assert runner.main([]) == status
    assert ("NO_SUCH_PEER_PYTHON" in capsys.readouterr().out) == (benchmark is lacks_its_peer)

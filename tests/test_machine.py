"""A container's limits, read from control groups' files as the kernel writes them."""

import pytest

from hicks import machine

V1 = "5:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n0::/\n"
LIMITED = {
    "version 2, in its own namespace": ("0::/\n", {"cpu.max": "50000 100000", "memory.max": "536870912"}),
    "version 2, limited above its group": (
        "0::/pod/hicks\n",
        {
            "pod/hicks/cpu.max": "max 100000",
            "pod/hicks/memory.max": "max",
            "pod/cpu.max": "100000 100000",
            "pod/memory.max": "536870912",
        },
    ),
    "version 1": (
        V1,
        {
            "cpu/cpu.cfs_quota_us": "100000",
            "cpu/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "536870912",
        },
    ),
}


def system(root, groups, files):
    for name, text in {
        "proc/self/cgroup": groups,
        **{f"sys/fs/cgroup/{n}": t + "\n" for n, t in files.items()},
    }.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


@pytest.mark.parametrize("case", LIMITED)
def test_a_containers_limits_count(tmp_path, case):
    root = system(tmp_path, *LIMITED[case])
    assert (machine.cores(root), machine.memory_bytes(root)) == (1, 2**29)


def test_no_limit_leaves_the_machines_own(tmp_path):
    files = {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}
    root = system(tmp_path / "container", V1, files | {"memory/memory.limit_in_bytes": str(2**63 - 4096)})
    assert machine.cores(root) == machine.cores(tmp_path)
    assert 2**29 < machine.memory_bytes(root) == machine.memory_bytes(tmp_path) < 2**50

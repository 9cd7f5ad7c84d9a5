"""The memory guard under mock cgroup trees."""

from types import SimpleNamespace

import psutil
import pytest

from tecluster.data import cgroups
from tecluster.data.memory import free_memory, memory_limit, require_memory
from tecluster.messages import InputError

GIB = 2**30
V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw,nsdelegate"
NO_V1_LIMIT = 9223372036854771712


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A machine with 64 GiB, 40 of them free. The function mounts a tree of cgroups on it."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=64 * GIB, available=40 * GIB))
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)

    def mount(file_system, own, tree, root="/"):
        top = tmp_path / "control groups"
        escaped = str(top).replace(" ", r"\040")
        mounts = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw", f"30 22 0:26 {root} {escaped} rw shared:4 - {file_system}"]
        (tmp_path / "mountinfo").write_text("\n".join(mounts) + "\n")
        (tmp_path / "cgroup").write_text(own + "\n")
        for folder, files in tree.items():
            (top / folder).mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                (top / folder / f"memory.{name}").write_text(f"{content}\n")

    return mount


def test_without_cgroups_the_machine_is_the_limit(machine):
    assert (memory_limit(), free_memory()) == (64 * GIB, 40 * GIB)
    with pytest.raises(InputError, match=r"41.0 GiB of memory, and 40.0 are free. Read less.$"):
        require_memory(41 * GIB, "Reading", "Read less.")


def test_a_slurm_job_is_limited_by_an_ancestor_and_its_page_cache_is_free(machine):
    statistics = f"anon {2 * GIB}\nfile {5 * GIB}\nshmem {GIB}\nactive_file {GIB}\ninactive_file {3 * GIB}"
    tree = {
        "slurm/job_7": {"max": 8 * GIB, "current": 7 * GIB, "stat": statistics},
        "slurm/job_7/step_0": {"max": "max", "current": GIB},
        "slurm/job_8": {"max": GIB, "current": 0},
    }
    machine(V2, "0::/slurm/job_7/step_0", tree)
    assert memory_limit() == 8 * GIB
    require_memory(5 * GIB, "Reading", "Read less.")
    with pytest.raises(InputError, match=r"5.0 are free. Read less. Or ask for more memory: .* limited to 8.0 GiB"):
        require_memory(5 * GIB + 1, "Reading", "Read less.")


def test_version_1_beside_an_empty_version_2(machine):
    statistics = f"inactive_file 0\ntotal_active_file {GIB}\ntotal_inactive_file {GIB}"
    tree = {
        "": {"limit_in_bytes": NO_V1_LIMIT, "usage_in_bytes": 24 * GIB},
        "job_7": {"limit_in_bytes": 4 * GIB, "usage_in_bytes": 3 * GIB, "stat": statistics},
        "job_7/task_0": {"limit_in_bytes": NO_V1_LIMIT, "usage_in_bytes": GIB},
    }
    machine(V1, "5:memory:/job_7/task_0\n4:cpu,cpuacct:/other\n0::/", tree)
    assert (memory_limit(), free_memory()) == (4 * GIB, 3 * GIB)


def test_a_larger_ancestor_may_have_less_free(machine):
    tree = {"user": {"max": 16 * GIB, "current": 15 * GIB}, "user/job": {"max": 8 * GIB, "current": GIB}}
    machine(V2, "0::/user/job", tree)
    assert (memory_limit(), free_memory()) == (8 * GIB, GIB)


@pytest.mark.parametrize(
    ("file_system", "own", "root", "files", "limit", "free"),
    [
        (V2, "0::/", "/", {"max": 2 * GIB, "current": GIB}, 2, 1),
        (V2, "0::/", "/", {"max": 2 * GIB, "current": 3 * GIB}, 2, 0),
        (V2, "0::/", "/", {"max": 128 * GIB, "current": GIB}, 64, 40),
        (V2, "0::/../other", "/", {"max": 2 * GIB}, 64, 40),
        (V1, "5:memory:/docker/a", "/docker/a", {"limit_in_bytes": 2 * GIB, "usage_in_bytes": GIB}, 2, 1),
        (V1, "5:memory:/docker/b", "/docker/a", {"limit_in_bytes": 2 * GIB}, 64, 40),
        (V1, "5:memory:/", "/", {"limit_in_bytes": NO_V1_LIMIT, "stat": f"hierarchical_memory_limit {GIB}"}, 1, 1),
    ],
    ids=["v2", "over its limit", "above the machine", "moved out", "v1", "another's mount", "hidden ancestor"],
)
def test_a_container_sees_only_its_own_cgroup(machine, file_system, own, root, files, limit, free):
    machine(file_system, own, {"": files}, root)
    assert (memory_limit(), free_memory()) == (limit * GIB, free * GIB)

import os
import re
import shutil
import subprocess
from contextlib import closing

import pytest

import tecluster as tec
from tecluster.jobs import detached
from tecluster.monitoring import registry
from tecluster.views.dashboard import dask_setup
from tests.cluster.processes import BIN, ONE_TARGET, Cluster, Processes, write_study


@pytest.fixture(scope="session")
def standing_cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster


@pytest.fixture
def cluster(standing_cluster):
    """Processes take seconds to start, so a test gets those that the one before it left."""
    standing_cluster.reset()
    earlier_log = standing_cluster.scheduler_log()
    yield standing_cluster
    if client := standing_cluster.client:
        client.run_on_scheduler(dask_setup)
        for job in registry.listed_jobs(client):
            detached.cancel(client, job.status.store)
        # Dask only logs a plugin's error, and the failure of its own validation.
        log = standing_cluster.scheduler_log().removeprefix(earlier_log)
        assert not re.search("clusters/scheduling/|AssertionError", log), log


@pytest.fixture
def faces(cluster, tmp_path):
    """A study on the cluster, and the cube of an undisturbed run."""
    path, expected = write_study(tmp_path, f'scheduler = "{cluster.address}"\ntask_seconds = {ONE_TARGET}')
    return tec.Study.from_file(path), expected


@pytest.fixture
def processes(tmp_path_factory):
    with closing(Processes(tmp_path_factory.mktemp("processes"))) as started:
        yield started


@pytest.fixture(scope="session")
def need():
    def find(program):
        return shutil.which(program, path=f"{BIN}:{os.environ['PATH']}:/usr/sbin") or pytest.skip(f"needs {program}")

    return find


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=2m", "none", folder], capture_output=True).returncode:
        pytest.skip("needs the right to mount a file system")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)

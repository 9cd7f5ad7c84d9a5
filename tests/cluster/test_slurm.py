import os
import re
import shutil
import signal
import time
from contextlib import closing

import numpy as np
import psutil
import pytest
import xarray as xr

import tecluster as tec
from tecluster.clusters.pool import WorkerPool
from tecluster.clusters.slurm import Slurm, slurm_cluster
from tecluster.jobs.monitor import Monitor
from tecluster.messages import collecting
from tests.cluster.processes import BIN, Processes, addresses_listened_on, write_study
from tests.cluster.slurm import ask, start_slurm
from tests.helpers import ROOT, assert_same_numbers, chunk_files, coupled, files_in, wait_until

pytestmark = [pytest.mark.cluster, pytest.mark.xdist_group("slurm")]


def queued():
    return ask("squeue", "--noheader", "--format=%i").split()


@pytest.fixture(scope="module", autouse=True)
def slurm(need, tmp_path_factory):
    need("sbatch")
    if os.geteuid():
        pytest.skip("only root can start a Slurm")
    with closing(Processes(tmp_path_factory.mktemp("slurm"))) as processes, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(processes.folder / "slurm.conf"))
        patch.setenv("PATH", str(BIN), prepend=os.pathsep)
        start_slurm(processes, need)
        try:
            yield
        finally:
            ask("scancel", "--user=root", "--signal=KILL", "--full")
            ask("scancel", "--user=root")
            wait_until(lambda: not queued())


def long_study(folder, cluster):
    """A study that lasts long enough to be disturbed, and the cube of an undisturbed run."""
    path, _ = write_study(folder, f"task_seconds = 1e-9\n{cluster}")
    for subject in range(3, 6):
        np.save(folder / f"sub-{subject}.npy", coupled(10, 3, seed=subject))
    settings = tec.Study.from_file(path).measure
    return path, tec.Study(folder / "sub-{subject}.npy", settings, sfreq=1).run(device="cpu", progress=False)


def test_slurm_starts_the_workers_over_tls_and_one_that_ends_is_replaced(processes, tmp_path):
    folder = tmp_path / "a b; touch hit $(touch hit) 'c' 50%j"
    path, expected = long_study(folder, "[cluster.slurm]\ncores = 1")
    path.write_text(path.read_text().replace('name = "faces"', 'name = "$(touch hit)\\n#SBATCH --bad"'))
    run = processes.start("tecluster", "run", path, cwd=tmp_path)
    processes.wait_for(run, lambda: chunk_files(folder / "faces.zarr"))
    os.kill(run.pid, signal.SIGSTOP)
    (job,) = queued()
    pids = [int(line.split()[0]) for line in ask("scontrol", "listpids", job).splitlines()[1:]]
    workers = [p for p in map(psutil.Process, pids) if "worker" in p.cmdline()]
    assert all(any(word.startswith("tls://127.0.0.1:") for word in worker.cmdline()) for worker in workers)
    assert addresses_listened_on([run, *workers]) == {"127.0.0.1"}
    assert workers
    ask("scancel", job)
    os.kill(run.pid, signal.SIGCONT)

    assert run.wait(200) == 0, run.log.read_text()
    xr.testing.assert_identical(tec.open_result(folder / "faces.zarr").load(), expected)
    wait_until(lambda: not queued())
    assert [file.suffix for file in (folder / "slurm-logs").iterdir()] == [".log"] * 2
    assert not list(tmp_path.rglob("hit"))

    tec.Study.from_file(path).run(progress=False)  # Nothing is new, so Slurm is not asked.
    assert len(list((folder / "slurm-logs").iterdir())) == 2


def test_the_shipped_settings_get_a_gpu_worker_with_all_its_cores_and_a_bad_first_job_is_replaced(
    machine, tmp_path, command, monkeypatch
):
    shipped = (ROOT / "deploy/slurm/study.toml").read_text().partition("[cluster]\n")[2]
    path, expected = write_study(tmp_path, shipped.replace("eth0", "lo").replace("jobs = 4", "jobs = 1"))
    assert "cuda (on 1 Slurm job)" in command("plan")[1]
    monkeypatch.setenv("STAND_IN_LOG", str(tmp_path / "launches"))
    faults = [tmp_path / f"launches.breaks-{gpu}" for gpu in "01"]
    notices, threads, real_accept = [], [], WorkerPool._accept

    def accept(pool, worker, report):
        threads.append(report.n_threads)
        for fault in faults:
            fault.unlink(missing_ok=True)
        real_accept(pool, worker, report)

    for fault in faults:
        fault.touch()
    monkeypatch.setattr(WorkerPool, "_accept", accept)
    with collecting(notices):
        result = tec.Study.from_file(path).run(progress=False)
    assert re.search(r"Slurm job \d+ was cancelled, because .* failed its self-check: .*ECC", " ".join(notices))
    assert (result.attrs["device"], set(threads)) == ("cuda", {4})
    assert_same_numbers(result, expected)
    wait_until(lambda: not queued())


def test_a_job_that_can_never_start_is_refused_and_a_pending_one_shows_its_reason(tmp_path, command, monkeypatch):
    monkeypatch.setattr("tecluster.clusters.slurm._SECONDS_BETWEEN_QUERIES", 0.2)
    write_study(tmp_path, '[cluster.slurm]\npartition = "short"\nwalltime = "01:00:00"')
    code, _, err = command("run")
    assert (code, "for the reason PartitionTimeLimit" in err, "walltime" in err) == (2, True, True)

    def show(monitor, progress):
        if progress.note == "waiting for a worker (Slurm keeps its job pending: PartitionDown)":
            raise KeyboardInterrupt
        assert time.monotonic() < deadline, progress.note

    path, _ = write_study(tmp_path, '[cluster.slurm]\npartition = "closed"')
    deadline = time.monotonic() + 120
    monkeypatch.setattr(Monitor, "show", show)
    with pytest.raises(KeyboardInterrupt):
        tec.Study.from_file(path).run(progress=False)
    wait_until(lambda: not queued())


def test_a_job_whose_worker_has_gone_for_long_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr("tecluster.clusters.slurm._SECONDS_BETWEEN_QUERIES", 0)
    monkeypatch.setattr("tecluster.clusters.slurm._LONGEST_ABSENCE", 0)
    with slurm_cluster(Slurm(logs=str(tmp_path)), "hung", on_gpus=False) as (_, supply), collecting() as notices:
        supply.keep_up([])
        (first,) = queued()
        supply.keep_up(["slurm-1"])
        wait_until(lambda: supply.keep_up([]) or notices)
        assert notices == [f"Slurm job {first} was cancelled, because its worker has been gone for 0 s."]
        assert set(queued()) - {first}
    wait_until(lambda: not queued())


def test_what_slurm_refuses_or_cannot_start_is_explained(tmp_path, command, monkeypatch):
    write_study(tmp_path, '[cluster.slurm]\npartition = "nowhere"')
    code, _, err = command("run")
    assert (code, "Slurm refused a worker's job" in err, "invalid partition" in err) == (2, True, True)
    write_study(tmp_path, "[cluster.slurm]")
    with monkeypatch.context() as patch:
        patch.setattr("sys.executable", "/no/python")
        code, _, err = command("run")
    assert (code, "ended before its worker had joined" in err, "/no/python: No such file" in err) == (1, True, True)
    monkeypatch.setattr("socket.gethostname", lambda: "login-node")
    assert "Slurm has other nodes" in command("run")[2]
    assert not (tmp_path / "faces.zarr").exists()


def test_the_batch_script_requeues_itself_when_its_time_is_up_and_resumes(tmp_path):
    _, expected = long_study(tmp_path, "")
    script, store = shutil.copy(ROOT / "deploy/slurm/study.sbatch", tmp_path), tmp_path / "faces.zarr"
    job = ask("sbatch", "--parsable", f"--chdir={tmp_path}", "--cpus-per-task=1", script, "study.toml")
    wait_until(lambda: chunk_files(store))
    ask("scancel", "--batch", "--signal=USR1", job)  # as Slurm does before the time limit
    wait_until(lambda: ask("squeue", "--noheader", "--format=%T", f"--jobs={job}") == "PENDING")
    finished = {name: file for name, file in files_in(store).items() if "/te/c." in name and name.endswith(".0")}
    time.sleep(2)  # A node refuses a job that starts in the second in which it ended.
    ask("scontrol", "update", f"JobId={job}", "StartTime=now")  # A requeued job is held for two minutes.
    wait_until(lambda: job not in queued())

    facts = ask("scontrol", "show", "job", job)
    assert all(fact in facts for fact in ("JobState=COMPLETED", "Restarts=1")), facts
    assert "In the 5 single recordings" in (tmp_path / "faces.html").read_text(encoding="utf-8")
    assert finished.items() <= files_in(store).items()
    assert len(finished) < len(chunk_files(store, round="*"))
    xr.testing.assert_identical(tec.open_result(store).load(), expected)

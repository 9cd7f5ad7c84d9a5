"""How a study's overheads grow: the paper's shape with tiny windows, on a real scheduler and worker.

python -m benchmarks.scale [--subjects 15 150]
"""

import argparse
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
from distributed import Client

import tecluster as tec

N_CHANNELS, N_TRIALS = 14, 10  # 182 pairs
SETTINGS = tec.TransferEntropy(
    delays=range(1, 8),
    windows=[(10, 16), (16, 22), (22, 28)],
    target_dimension=2,
    target_tau=1,
    n_surrogates=19,
    zero_lag_control=True,
    n_reversals=0,
)
# The first makes a task of each subject. The second splits them, until the scheduler's time goes into tasks and not
# into its steady reporting.
WHOLE_SUBJECTS, SINGLE_CELLS = 1000.0, 1e-9


@contextmanager
def cluster(folder: Path) -> Iterator[tuple[Client, psutil.Process]]:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    scheduler = ["scheduler", "--port", address.partition(":")[2], "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        started = []
        for words in (scheduler, ["worker", address, "--nthreads", "1"]):
            process = subprocess.Popen(
                [sys.executable, "-m", "tecluster", *words], cwd=folder, stderr=subprocess.DEVNULL
            )
            stack.callback(process.wait)
            stack.callback(process.terminate)
            started.append(process)
        client = stack.enter_context(Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(1)
        yield client, psutil.Process(started[0].pid)


def cpu_seconds(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def measure(n_subjects: int, task_seconds: float, folder: Path) -> dict[str, float]:
    for subject in range(n_subjects):
        np.save(folder / f"sub-{subject}.npy", np.random.default_rng(subject).normal(size=(N_TRIALS, N_CHANNELS, 28)))
    study = tec.Study(folder / "sub-{subject}.npy", SETTINGS, store=folder / "scale.zarr", sfreq=1)
    began = time.perf_counter()
    plan = study.plan(progress=False, task_seconds=task_seconds)
    figures = {"subjects": n_subjects, "links": plan.n_links, "tasks": plan.n_tasks}
    measured = {"plan (s)": time.perf_counter() - began}

    with cluster(folder) as (client, scheduler):
        warm_up = tec.Study({"1": folder / "sub-0.npy"}, SETTINGS, store=folder / "warm-up.zarr", sfreq=1)
        warm_up.submit(client, progress=False).wait(progress=False)
        cpu_before, began, peak_memory = cpu_seconds(scheduler), time.perf_counter(), 0
        job = study.submit(client, task_seconds=task_seconds, progress=False)
        while (status := job.status()).state == "running":
            peak_memory = max(peak_memory, scheduler.memory_info().rss)
            time.sleep(1)
        measured["run (s)"] = time.perf_counter() - began
        cpu_per_task = (cpu_seconds(scheduler) - cpu_before) / plan.n_tasks
    if (status.state, status.n_chunks_done) != ("done", plan.n_chunks):
        raise SystemExit(repr(status))
    measured["scheduler (MB)"] = peak_memory / 1e6
    measured["files"] = sum(path.is_file() for path in (folder / "scale.zarr").rglob("*"))
    measured["scheduler CPU per task (ms)"] = 1000 * cpu_per_task
    measured["workers fed with 30 s tasks"] = 30 / cpu_per_task
    return figures | measured


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--subjects", type=int, nargs="+", default=[15, 150])
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    columns = []
    for n_subjects, task_seconds in [*((n, WHOLE_SUBJECTS) for n in parser.parse_args().subjects), (1, SINGLE_CELLS)]:
        with tempfile.TemporaryDirectory() as folder:
            columns.append(measure(n_subjects, task_seconds, Path(folder)))
    for name in columns[0]:
        print(f"{name:<30}", *(f"{c[name]:>10,.{int(c[name] % 1 > 0 and c[name] < 100)}f}" for c in columns))


if __name__ == "__main__":
    main()

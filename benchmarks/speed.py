"""CPU time a chunk against a SciPy k-d tree: python -m benchmarks.speed [WORKLOAD ...]"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from scipy.special import digamma

import tecluster as tec
from benchmarks.workloads import WORKLOADS, Workload
from tecluster.jobs.clusters.gpu import local_gpu_client
from tecluster.search.cuda.device import NoGpuError

K = 4
BASELINE_REPEATS = 3  # before tecluster's run, and again after it


def scipy_te(recording: NDArray[np.float32], workload: Workload, delay: int, source_trials: NDArray[np.intp]) -> float:
    """One chunk from scratch, as the usual tools compute it."""
    samples, lags = np.arange(*workload.window)[:, None], np.arange(workload.dimension) * workload.tau
    future = recording[:, 1][:, samples].reshape(-1, 1)
    past = recording[:, 1][:, samples - 1 - lags].reshape(len(future), -1)
    source = recording[source_trials, 0][:, samples - delay - lags].reshape(len(future), -1)
    joint = np.hstack([future, past, source])
    inside = np.nextafter(cKDTree(joint).query(joint, k=K + 1, p=np.inf)[0][:, K], 0)
    z, fz, xz = (
        digamma(cKDTree(space).query_ball_point(space, inside, p=np.inf, return_length=True))
        for space in (past, np.hstack([future, past]), np.hstack([source, past]))
    )
    return float(digamma(K) + np.mean(z - fz - xz))


def measure(name: str, n_surrogates: int, device: str, scheduler: str | None) -> str:
    """A GPU's work shows in no CPU time, so it is timed by the clock, on workers that are already running."""
    clock = time.process_time if device == "cpu" else time.perf_counter
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    workload, random = WORKLOADS[name], np.random.default_rng(1)
    recording, delay = workload.recording(), workload.delays[3]
    settings = {
        "sfreq": 1,
        "pairs": [("0", "1")],
        "delays": workload.delays,
        **dict.fromkeys(("source_dimension", "target_dimension"), workload.dimension),
        **dict.fromkeys(("source_tau", "target_tau"), workload.tau),
        "k": K,
        "theiler": 0,
        "zero_lag_control": False,
        "noise": 0,
        "device": device,
        "client": scheduler,
        "n_jobs": 1,
        "progress": False,
    }

    def time_baseline() -> float:
        start = time.process_time()
        scipy_te(recording, workload, delay, random.permutation(len(recording)))
        return time.process_time() - start

    def analyse(window: tuple[int, int], n_surrogates: int) -> xr.Dataset:
        with tempfile.TemporaryDirectory() as store:
            return tec.transfer_entropy(recording, windows=[window], n_surrogates=n_surrogates, store=store, **settings)

    analyse((workload.window[0], workload.window[0] + 2), 0)  # loads the kernels
    baseline = [time_baseline() for _ in range(BASELINE_REPEATS)]
    start = clock()
    result = analyse(workload.window, n_surrogates)
    ours = (clock() - start) / (len(workload.delays) * (1 + n_surrogates))
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    theirs = statistics.median(baseline + [time_baseline() for _ in range(BASELINE_REPEATS)])

    te = result["te"].sel(window=0, source="0", target="1", delay=delay).item()
    difference = abs(te - scipy_te(recording, workload, delay, np.arange(len(recording))))
    if difference > 1e-4:
        raise SystemExit(f"{name}: tecluster and SciPy differ by {difference:.1e}")
    size = f"{result['n_points'].item():,} × {1 + 2 * workload.dimension}"
    return (
        f"| {name} | {size} | {len(workload.delays)} | {theirs:.2f} s | {ours * 1e3:.3g} ms | {theirs / ours:.0f}× "
        f"| {peak_bytes / 1e6:.0f} MB | {difference:.0e} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=f"any of {', '.join(WORKLOADS)}")
    parser.add_argument("--n-surrogates", type=int, default=511)
    parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu", help="cuda uses every visible GPU")
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(WORKLOADS):
        parser.error(f"there is no workload {unknown.pop()}")
    with ExitStack() as stack:
        scheduler = None
        if arguments.device == "cuda":
            try:
                scheduler = stack.enter_context(local_gpu_client(1, dashboard=False)).scheduler_info()["address"]
            except NoGpuError as error:
                parser.error(str(error))
        print("| workload | points × dimensions | delays | SciPy | tecluster | ratio | peak memory | TE difference |")
        print("|---" * 8 + "|")
        # A process for each workload, so that its peak memory is its own.
        pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1))
        for name in arguments.workloads or WORKLOADS:
            print(pool.submit(measure, name, arguments.n_surrogates, arguments.device, scheduler).result(), flush=True)


if __name__ == "__main__":
    main()

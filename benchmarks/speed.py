"""CPU time a chunk against SciPy and JIDT: python -m benchmarks.speed [WORKLOAD ...]"""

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

import tecluster as tec
from benchmarks.peers import INSTALL_JIDT, Chunk, Jidt, K, scipy_te
from benchmarks.workloads import WORKLOADS, onto_target
from tecluster.clusters.gpu import local_gpu_client
from tecluster.search.cuda.device import NoGpuError
from tecluster.search.self_check import cpu_problem

BASELINE_REPEATS = 3  # before tecluster's run, and again after it
JIDT_ROUNDS, JIDT_SURROGATES = 4, 2
TOLERANCE = 1e-4  # The peers take differences in float64, which flips a rare count.
COLUMNS = ("workload", "points × dimensions", "delays", "SciPy", "JIDT", "tecluster", "against SciPy", "against JIDT")
COLUMNS += ("peak memory", "TE difference")


def _time(seconds: float) -> str:
    return f"{seconds:.2f} s" if seconds > 0.99 else f"{seconds * 1e3:.3g} ms"


def measure(name: str, given: argparse.Namespace, scheduler: str | None) -> list[list[object]]:
    """A GPU's work shows in no CPU time, so it is timed by the clock, on workers that are already running."""
    clock = time.process_time if given.device == "cpu" else time.perf_counter
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    workload, random = WORKLOADS[name], np.random.default_rng(1)
    recording, scans = workload.recording(given.n_sources), [workload.delays[:n_delays] for n_delays in given.n_delays]
    delay = workload.delays[min(4, *map(len, scans)) - 1]
    settings = {
        "sfreq": 1,
        "pairs": onto_target(recording),
        "surrogates": given.surrogates,
        **dict.fromkeys(("source_dimension", "target_dimension"), workload.dimension),
        **dict.fromkeys(("source_tau", "target_tau"), workload.tau),
        "k": K,
        "theiler": "auto" if given.controls else 0,
        "zero_lag_control": given.controls,
        "n_reversals": 0,
        "noise": 0,
        "device": given.device,
        "client": scheduler,
        "n_jobs": 1,
        "progress": False,
    }

    def analyse(window: tuple[int, int], delays: range, n_surrogates: int) -> xr.Dataset:
        with tempfile.TemporaryDirectory() as store:
            sizes = {"windows": [window], "delays": delays, "n_surrogates": n_surrogates}
            return tec.transfer_entropy(recording, store=store, **sizes, **settings)

    # These two load every kernel.
    if problem := cpu_problem():
        raise SystemExit(problem)
    theiler = int(analyse((workload.window[0], workload.window[0] + 4), workload.delays, 63)["theiler"][1])

    def time_scipy() -> float:
        began = time.process_time()
        trials = random.permutation(len(recording)) if given.n_surrogates else slice(None)
        scipy_te(Chunk.of(recording, workload, delay, trials, theiler, given.controls))
        return time.process_time() - began

    baseline = [time_scipy() for _ in range(BASELINE_REPEATS)]
    ours = []
    for delays in scans:
        began = clock()
        result = analyse(workload.window, delays, given.n_surrogates)
        ours.append((clock() - began) / (given.n_sources * len(delays) * (1 + given.n_surrogates)))
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    seconds = {"SciPy": statistics.median(baseline + [time_scipy() for _ in range(BASELINE_REPEATS)])}

    chunk = Chunk.of(recording, workload, delay, slice(None), theiler, given.controls)
    values = {"SciPy": scipy_te(chunk)}
    # That version of JIDT has no Theiler window for several trials.
    if not theiler and (jidt := Jidt.if_installed()):
        # The first rounds warm the JVM up.
        rounds = [jidt.measure(chunk, min(given.n_surrogates, JIDT_SURROGATES)) for _ in range(JIDT_ROUNDS)]
        values["JIDT"], seconds["JIDT"] = min(rounds, key=lambda outcome: outcome[1])
    te = result["te"].sel(window=0, source="0", target="1", delay=delay).item()
    for peer, value in values.items():
        if abs(te - value) > TOLERANCE:
            raise SystemExit(f"{name}: tecluster gives {te:.6f}, and {peer} {value:.6f}")

    def ratio(peer: str, own: float) -> str:
        return f"{seconds[peer] / own:,.{int(seconds[peer] < 10 * own)}f}×" if peer in seconds else "-"

    size = f"{result['n_points'].item():,} × {1 + 2 * workload.dimension + given.controls}"
    times = [f"{seconds[peer]:.2f} s" if peer in seconds else "-" for peer in ("SciPy", "JIDT")]
    checks = f"{peak_bytes / 1e6:.0f} MB", f"{max(abs(te - value) for value in values.values()):.0e}"
    return [
        [name, size, len(delays), *times, _time(own), ratio("SciPy", own), ratio("JIDT", own), *checks]
        for delays, own in zip(scans, ours, strict=True)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"For JIDT, install Java and: {INSTALL_JIDT}")
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=f"any of {', '.join(WORKLOADS)}")
    parser.add_argument("--n-surrogates", type=int, default=511)
    parser.add_argument("--surrogates", choices=["trials", "blocks"], default="trials")
    parser.add_argument("--n-sources", type=int, default=1)
    parser.add_argument("--n-delays", type=int, nargs="+", default=[None], help="take only the first ones")
    parser.add_argument("--controls", action="store_true", help="with the zero-lag control and the Theiler window")
    parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu", help="cuda uses every visible GPU")
    given = parser.parse_args()
    if unknown := set(given.workloads) - set(WORKLOADS):
        parser.error(f"there is no workload {unknown.pop()}")
    with ExitStack() as stack:
        scheduler = None
        if given.device == "cuda":
            try:
                scheduler = stack.enter_context(local_gpu_client(1, dashboard=False)).scheduler_info()["address"]
            except NoGpuError as error:
                parser.error(str(error))
        print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
        # A process for each workload, so that its peak memory is its own.
        pool = stack.enter_context(ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1))
        for name in given.workloads or WORKLOADS:
            for row in pool.submit(measure, name, given, scheduler).result():
                print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()

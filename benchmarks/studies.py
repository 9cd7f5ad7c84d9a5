"""Whole runs: where their time goes, how they use a second core, and how well they are planned.

python -m benchmarks.studies [RUN ...]
"""

import argparse
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import tecluster as tec
from benchmarks.workloads import WORKLOADS, meg_channels
from tecluster.measures import ragwitz
from tecluster.search import cpu
from tecluster.search.sharing import _Team

MEG8 = WORKLOADS["meg8"]
WHERE = {"delays": MEG8.delays, "windows": [MEG8.window]}
AS_MEG8 = {f"{role}_{part}": getattr(MEG8, part) for role in ("source", "target") for part in ("dimension", "tau")}
AS_MEG8 |= {"theiler": 0, "zero_lag_control": False, "n_reversals": 0}
PAIR = AS_MEG8 | {"pairs": [("0", "1")], "n_surrogates": 1000}
PAIR_TURNS = 8  # One and two threads take turns, because a shared machine's speed changes from minute to minute.
BLOCKS = {"surrogates": "blocks", "n_surrogates": 1000}

#: The channels, the settings, and the numbers of threads to try.
RUNS: dict[str, tuple[int, dict[str, Any], tuple[int, ...]]] = {
    "pair": (2, PAIR, (1, 2) * PAIR_TURNS),
    "pair-blocks-reversals": (2, PAIR | BLOCKS | {"n_reversals": 1000}, (1, 2) * PAIR_TURNS),
    "ragwitz": (4, {"zero_lag_control": True, "n_reversals": 0}, (1, 2)),
    "paper": (14, AS_MEG8 | {"n_surrogates": 1000}, (-1,)),
    "paper-blocks": (14, AS_MEG8 | BLOCKS, (-1,)),
    "paper-blocks-reversals": (14, AS_MEG8 | BLOCKS | {"n_reversals": 1000}, (-1,)),
}


def timed(function: Callable[..., Any], name: str, spent: Counter[str]) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        began = time.thread_time()
        try:
            return function(*arguments, **options)
        finally:
            spent[name] += time.thread_time() - began

    return call


class Timing(NamedTuple):
    n_chunks: int
    n_threads: int
    planned: float
    seconds: float
    cpu_seconds: float
    in_ragwitz: float
    in_search: float


def measure(name: str, n_jobs: int) -> Timing:
    n_channels, settings, _ = RUNS[name]
    study = tec.Study({"1": meg_channels(n_channels)}, tec.TransferEntropy(**WHERE, **settings), sfreq=1)
    options, spent = {"n_jobs": n_jobs, "device": "cpu", "progress": False}, Counter[str]()
    plan = study.plan(**options)
    with (
        mock.patch.object(cpu, "search", timed(cpu.search, "search", spent)),
        mock.patch.object(cpu, "search_subsets", timed(cpu.search_subsets, "search", spent)),
        mock.patch.object(_Team, "_help", timed(_Team._help, "search", spent)),
        mock.patch.object(ragwitz, "prediction_errors", timed(ragwitz.prediction_errors, "Ragwitz", spent)),
    ):
        began, cpu_began = time.perf_counter(), time.process_time()
        study.run(**options)
        seconds, cpu_seconds = time.perf_counter() - began, time.process_time() - cpu_began
    return Timing(plan.n_chunks, plan.n_threads, plan.seconds, seconds, cpu_seconds, spent["Ragwitz"], spent["search"])


def cells(timings: list[Timing]) -> list[str]:
    mean = Timing(*np.mean(timings, axis=0))
    shares = np.array([mean.in_ragwitz, mean.cpu_seconds - mean.in_ragwitz - mean.in_search]) / mean.cpu_seconds
    times = [f"{seconds:.1f} s" for seconds in (mean.planned, mean.seconds)]
    busy = f"{mean.cpu_seconds / mean.seconds:.2f}"
    return [f"{mean.n_chunks:,.0f}", f"{mean.n_threads:.0f}", *times, busy, *(f"{share:.1%}" for share in shares)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", nargs="*", metavar="RUN", help=f"any of {', '.join(RUNS)}; by default pair, ragwitz")
    names = parser.parse_args().runs or ["pair", "ragwitz"]
    if unknown := set(names) - set(RUNS):
        parser.error(f"there is no run {unknown.pop()}")
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    columns = ("run", "chunks", "threads", "planned", "took", "cores busy", "Ragwitz", "neither that nor search")
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    # The first run in a process loads the kernels and the dashboard.
    for settings in ({"n_surrogates": 199}, PAIR, BLOCKS):
        warm_up = WHERE | settings | {"n_reversals": 19, "device": "cpu", "progress": False}
        tec.transfer_entropy(meg_channels(2), sfreq=1, **warm_up)
    for name in names:
        timings = defaultdict(list)
        for n_jobs in RUNS[name][2]:
            timings[n_jobs].append(measure(name, n_jobs))
        for own in timings.values():
            print("|", " | ".join([name, *cells(own)]), "|", flush=True)


if __name__ == "__main__":
    main()

"""What the reversal test adds to a whole run, on one thread: python -m benchmarks.reversal [WORKLOAD ...]"""

import argparse
import tempfile
import time
import warnings

import numpy as np
from numpy.typing import NDArray

import tecluster as tec
from benchmarks.workloads import WORKLOADS, Workload, onto_target

TURNS = 3
COLUMNS = ("workload", "sources", "surrogates and reversals", "without the test", "with it", "ratio")


def cpu_seconds(data: NDArray[np.float32], workload: Workload, n_surrogates: int, n_reversals: int) -> float:
    with tempfile.TemporaryDirectory() as store:
        began = time.process_time()
        tec.transfer_entropy(
            data,
            sfreq=1,
            pairs=onto_target(data),
            windows=[workload.window],
            delays=workload.delays,
            target_dimension=workload.dimension,
            target_tau=workload.tau,
            source_dimension=1,
            n_surrogates=n_surrogates,
            n_reversals=n_reversals,
            store=store,
            device="cpu",
            n_jobs=1,
            progress=False,
        )
        return time.process_time() - began


def measure(name: str, n_sources: int, n_draws: int) -> list[object]:
    workload = WORKLOADS[name]
    data = workload.recording(n_sources)
    cpu_seconds(data[:10], workload, 31, 31)  # The first run in a process loads the kernels.
    # The two take turns, because a shared machine's speed changes from minute to minute.
    turns = [[cpu_seconds(data, workload, n_draws, n_reversals) for n_reversals in (0, n_draws)] for _ in range(TURNS)]
    without_test, with_test = np.median(turns, axis=0)
    return [name, n_sources, n_draws, f"{without_test:.1f} s", f"{with_test:.1f} s", f"{with_test / without_test:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    choices = f"any of {', '.join(WORKLOADS)}; by default meg3 and meg8"
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=choices)
    parser.add_argument("--n-sources", type=int, default=3)
    parser.add_argument("--n-draws", type=int, default=511, help="of the surrogates, and of the reversals")
    given = parser.parse_args()
    if unknown := set(given.workloads) - set(WORKLOADS):
        parser.error(f"there is no workload {unknown.pop()}")
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    for name in given.workloads or ["meg3", "meg8"]:
        print("|", " | ".join(map(str, measure(name, given.n_sources, given.n_draws))), "|", flush=True)


if __name__ == "__main__":
    main()

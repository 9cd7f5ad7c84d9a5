"""How time and memory grow with each size of a study, on one thread: python -m benchmarks.growth [SIZE ...]"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import signal

import tecluster as tec
from benchmarks.workloads import meg_channels

SIZES = {
    "trials": (137, 411, 1370),
    "samples": (10_000, 100_000, 1_000_000),  # of one continuous recording
    "surrogates": (255, 511, 1023),
    "channels": (3, 6, 12),
    "subjects": (1, 4, 16),
}
USUAL = {"trials": 137, "surrogates": 31, "channels": 2, "subjects": 1}
EMBEDDING = {"target_dimension": 3, "target_tau": 2}
CONTROLS = {"zero_lag_control": True, "n_reversals": 0}


def write_recordings(folder: Path, size: str, value: int) -> None:
    sizes = USUAL | {size: value}
    for subject in range(sizes["subjects"]):
        if size == "samples":
            data = signal.lfilter([1.0], [1.0, -0.9], np.random.default_rng(0).standard_normal((2, value)))
            data[1, 6:] += 0.4 * data[0, :-6]
        else:
            data = meg_channels(sizes["channels"], sizes["trials"], seed=subject)
        np.save(folder / f"{subject}.npy", data)


def measure(folder: Path, size: str, value: int) -> list[object]:
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    given = {"delays": [5, 6, 7], "n_surrogates": (USUAL | {size: value})["surrogates"], **EMBEDDING, **CONTROLS}
    given |= {"delays": [6], "n_surrogates": 19} if size == "samples" else {"windows": [(300, 364)]}
    given |= {} if size == "channels" else {"pairs": [("0", "1")]}
    options = {"n_jobs": 1, "device": "cpu", "progress": False}
    warm_up = tec.TransferEntropy(delays=[1], n_surrogates=31, **CONTROLS)
    tec.Study({"1": np.random.default_rng(0).normal(size=(9, 2, 30))}, warm_up, sfreq=1).run(**options)

    study = tec.Study(folder / "*.npy", tec.TransferEntropy(**given), store=folder / "growth.zarr", sfreq=1)
    began = time.process_time()
    result = study.run(**options)
    seconds = time.process_time() - began
    peak_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

    # What any exact search must count, in the data's own chunk.
    chunk = tec.read_chunk(study.store, source="0", target="1", delay=6, subject="0")
    where = {"trial": chunk.trial, "sample": chunk.sample, "theiler": int(result["theiler"][0, 0, 1]), "device": "cpu"}
    radii = tec.neighbors.knn(np.hstack(chunk[:3]), 4, **where).distances[:, -1]
    n_counted = tec.neighbors.range_count(chunk.conditioning, radii, **where).mean()
    n_chunks, n_points = result["te"].count().item() * (1 + given["n_surrogates"]), len(radii)
    each = f"{1e9 * seconds / n_chunks / n_points:.0f} ns"
    counts = (f"{number:,.0f}" for number in (value, n_points, n_chunks, n_counted))
    return [size, *counts, f"{seconds:.1f} s", each, f"{peak_bytes / 1e6:.0f} MB"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", metavar="SIZE", help=f"any of {', '.join(SIZES)}")
    sizes = parser.parse_args().sizes or SIZES
    if unknown := set(sizes) - set(SIZES):
        parser.error(f"there is no size {unknown.pop()}")
    columns = ("size", "value", "points", "chunks", "mean n_Z", "CPU time", "a point of a chunk", "peak memory")
    print("|", " | ".join(columns), "|\n" + "|---" * len(columns) + "|")
    # A process for each step, so that its peak memory is its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for size in sizes:
            for value in SIZES[size]:
                with tempfile.TemporaryDirectory() as folder:
                    pool.submit(write_recordings, Path(folder), size, value).result()
                    row = pool.submit(measure, Path(folder), size, value).result()
                print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()

"""How long importing, the command's help and a small call take: python -m benchmarks.startup"""

import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import tecluster as tec

TURNS = 9
PROGRAMS = {
    "import numpy, xarray": ["-c", "import numpy, xarray"],
    "import tecluster": ["-c", "import tecluster"],
    "tecluster --help": ["-m", "tecluster", "--help"],
    "import, and load transfer_entropy": ["-c", "from tecluster import transfer_entropy"],
}


def seconds_of(function: Callable[[], object]) -> float:
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def small_call() -> None:
    data = np.random.default_rng(0).standard_normal((1, 2, 500))
    embedding = {"target_dimension": 1, "target_tau": 1, "source_dimension": 1}
    tec.transfer_entropy(data, sfreq=1, delays=[1], n_surrogates=0, progress=False, **embedding)


def main() -> None:
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    functions = {
        name: partial(subprocess.run, [sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        for name, arguments in PROGRAMS.items()
    }
    functions["a repeated call on two channels of 500 samples"] = small_call
    # They take turns, because a shared machine's speed changes from minute to minute. The first turn fills the caches.
    turns = [list(map(seconds_of, functions.values())) for _ in range(1 + TURNS)][1:]
    medians = list(map(statistics.median, zip(*turns, strict=True)))
    print("| what | time | ÷ the first |\n|---|---|---|")
    for name, seconds in zip(functions, medians, strict=True):
        print(f"| {name} | {seconds * 1e3:.0f} ms | {seconds / medians[0]:.2f} |")


if __name__ == "__main__":
    main()

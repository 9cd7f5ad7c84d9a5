"""How many files a study of many channels makes, and how long a run with nothing to do takes.

python -m benchmarks.stores [--n-channels 40 306]
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import tecluster as tec

SETTINGS = {"delays": [1], "windows": [(10, 14)], "target_dimension": 1, "target_tau": 1, "n_surrogates": 19}


def measure(n_channels: int, store: Path) -> str:
    data = np.random.default_rng(0).standard_normal((8, n_channels, 14))
    options = {"sfreq": 1, "axes": "trial,channel,time", "store": store, "progress": False, **SETTINGS}
    seconds = []
    for _ in range(2):
        began = time.perf_counter()
        result = tec.transfer_entropy(data, **options)
        seconds.append(time.perf_counter() - began)
    files = [path.stat() for path in store.rglob("*") if path.is_file()]
    return (
        f"{n_channels} channels, {int(result['done'].sum()):,} links: {len(files):,} files, "
        f"{sum(file.st_blocks for file in files) * 512 / 1e6:.1f} MB on disk; "
        f"first run {seconds[0]:.1f} s, with nothing to do {seconds[1]:.2f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--n-channels", type=int, nargs="+", default=[40, 306])
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    for n_channels in parser.parse_args().n_channels:
        with tempfile.TemporaryDirectory() as folder:
            print(measure(n_channels, Path(folder)), flush=True)


if __name__ == "__main__":
    main()

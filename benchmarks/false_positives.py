"""How often uncoupled recordings show a link: python -m benchmarks.false_positives"""

import argparse
import warnings

import numpy as np
from scipy import signal

import tecluster as tec

N_DELAYS = 20


def null_rates(n_recordings: int, n_trials: int, n_samples: int, n_surrogates: int, seed: int = 0) -> dict[str, float]:
    """Shares of recordings, each two independent AR(1) channels, for the surrogate test alone."""
    history, settling = 30, 50
    noise = np.random.default_rng(seed).standard_normal((n_recordings, n_trials, 2, settling + history + n_samples))
    recordings = signal.lfilter([1.0], [1.0, -0.6], noise)[..., settling:]
    settings = tec.TransferEntropy(
        delays=range(1, 1 + N_DELAYS),
        windows=[(history, history + n_samples)],
        n_surrogates=n_surrogates,
        n_reversals=0,
    )
    result = tec.Study(dict(enumerate(recordings)), settings, sfreq=1, name="uncoupled").run()
    if int(result["done"].sum()) != 2 * n_recordings:
        raise RuntimeError(f"Not all recordings were analysed: {result.attrs['failures']}")
    passes = result["p_value"] <= 0.05
    return {
        "0 → 1 has p_value ≤ 0.05": float(passes.sel(source="0", target="1").mean()),
        "1 → 0 has p_value ≤ 0.05": float(passes.sel(source="1", target="0").mean()),
        "any link is significant": float(result["significant"].any(["window", "source", "target"]).mean()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-recordings", type=int, default=1000)
    parser.add_argument("--n-trials", type=int, default=20, help="fewer than 8 tests the shift surrogates")
    parser.add_argument("--n-samples", type=int, default=20, help="predicted samples in each trial")
    parser.add_argument("--n-surrogates", type=int, default=199)
    parser.add_argument("--seed", type=int, default=0, help="of the simulated data")
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    for event, share in null_rates(**vars(parser.parse_args())).items():
        print(f"{event} in {share:.1%} of the recordings")


if __name__ == "__main__":
    main()

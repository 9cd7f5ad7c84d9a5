"""The README's figure: real EEG, beside two controls whose truth is known. python -m benchmarks.eeg_figure OUT.png"""

import argparse
import warnings

import numpy as np
from matplotlib.figure import Figure

import tecluster as tec
from benchmarks import scenarios

CHANNELS = {"Fz": 3, "C3": 11, "Cz": 13, "C4": 12, "Pz": 21, "Oz": 30}
PLANTED_DELAY = 4  # samples
SETTINGS = tec.TransferEntropy(delays="0.008:0.047", windows=[(0.0, 0.5)], n_surrogates=199)


def recordings() -> dict[str, scenarios.Array]:
    """Each is shaped (channel, trial, sample), and starts one second before the stimulus."""
    picks = list(CHANNELS.values())
    remixed = scenarios.remixed_eeg(np.random.default_rng(0))[picks]
    planted = remixed.copy()
    planted[0, :, PLANTED_DELAY:] += 0.5 * remixed[-1, :, :-PLANTED_DELAY]
    return {
        "As recorded": scenarios.public_eeg().channels[picks],
        "Remixed, so that no link exists": remixed,
        "Remixed, with Oz → Fz added": planted,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out")
    out = parser.parse_args().out
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    data = {name: values.swapaxes(0, 1) for name, values in recordings().items()}
    result = tec.Study(data, SETTINGS, sfreq=scenarios.EEG_RATE, tmin=-1, ch_names=list(CHANNELS)).run()
    figure = Figure(figsize=(13, 4.4), layout="constrained")
    for name, panel in zip(data, figure.subfigures(1, len(data)), strict=True):
        ax = panel.subplots()
        tec.plot.matrix(result, "te_directed", subject=name, ax=ax)
        ax.set_title(name)
        table = tec.links(result.sel(subject=name)).query("significant")
        print(name, table[["source", "target", "robust", "reconstructed_delay", "delay_prewhitened"]], sep="\n")
    figure.savefig(out, dpi=100)


if __name__ == "__main__":
    main()

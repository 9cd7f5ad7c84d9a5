"""The README's figure: real EEG, beside two controls whose truth is known. python -m benchmarks.eeg_figure OUT.png"""

import argparse
import warnings

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

import tecluster as tec
from benchmarks import scenarios
from tecluster.views.plots.canvas import NOT_ROBUST_LABEL

CHANNELS = {"Fz": 3, "C3": 11, "Cz": 13, "C4": 12, "Pz": 21, "Oz": 30}
PLANTED_DELAY = 4  # samples
SETTINGS = tec.TransferEntropy(delays="0.008:0.047", windows=[(0.0, 0.5)], n_surrogates=199)


def recordings() -> dict[str, scenarios.Array]:
    """Each is shaped (channel, trial, sample), and starts one second before the stimulus."""
    picks = list(CHANNELS.values())
    remixed = scenarios.remixed_eeg(np.random.default_rng(0))[picks]
    planted = remixed.copy()
    planted[0, :, PLANTED_DELAY:] += remixed[-1, :, :-PLANTED_DELAY]
    return {
        "As recorded": scenarios.public_eeg().channels[picks],
        "Remixed, so that no link exists": remixed,
        "Remixed, with Oz → Fz added": planted,
    }


def analyse(by_name: dict[str, scenarios.Array]) -> xr.Dataset:
    data = {name: values.swapaxes(0, 1) for name, values in by_name.items()}
    return tec.Study(data, SETTINGS, sfreq=scenarios.EEG_RATE, tmin=-1, ch_names=list(CHANNELS)).run()


def draw(results: dict[str, xr.Dataset]) -> Figure:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    highest = max(float(result["te_excess"].max()) for result in results.values())
    axes = figure.subplots(1, len(results))
    for (name, result), ax in zip(results.items(), axes, strict=True):
        tec.plot.matrix(result, "te_excess", ax=ax)
        ax.set_title(name)
        ax.images[0].set_clim(0, highest)
        ax.get_legend().remove()
        if ax is not axes[-1]:
            ax.images[0].colorbar.remove()
    marks = [
        Line2D([], [], ls="", marker="o", mfc="w", mec="k", label="robust"),
        Line2D([], [], ls="", marker="v", mfc="#999999", mec="k", label=NOT_ROBUST_LABEL),
    ]
    figure.legend(handles=marks, loc="outside lower center", ncols=2, frameon=False)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out")
    out = parser.parse_args().out
    warnings.simplefilter("ignore", tec.TeclusterWarning)
    by_name = recordings()
    result = analyse(by_name)
    print(tec.links(result).query("significant")[["subject", "source", "target", "robust", "delay_prewhitened"]])
    draw({name: result.sel(subject=name) for name in by_name}).savefig(out, dpi=100)


if __name__ == "__main__":
    main()

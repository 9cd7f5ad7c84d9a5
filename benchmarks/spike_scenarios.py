"""Spike trains whose links are known. Each function returns one unit; units from one scenario share only their rate."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.random import Generator
from scipy import signal

import tecluster as tec
from benchmarks.scenarios import Array, public_file

#: A unit's rate over its highest rate, at each of the given times.
Modulation = Callable[[Array], Array]
#: From a generator, the number of units and the duration in seconds, the units' spike times.
Scenario = Callable[[Generator, int, float], list[Array]]

RATE = 8.0  # Hz
_DEPTH = 0.8


def steady(times: Array) -> Array:
    return np.ones_like(times)


def rhythm(frequency: float) -> Modulation:
    return lambda times: (1 + _DEPTH * np.sin(2 * np.pi * frequency * times)) / (1 + _DEPTH)


def response(width: float) -> Modulation:
    """Once per second, the rate rises tenfold, in a bell whose SD is `width` seconds."""
    return lambda times: 0.1 + 0.9 * np.exp(-0.5 * ((times % 1 - 0.5) / width) ** 2)


def poisson(random: Generator, duration: float, modulation: Modulation, rate: float = RATE) -> Array:
    highest = rate / modulation(random.uniform(0, duration, 10_000)).mean()
    times = np.sort(random.uniform(0, duration, random.poisson(highest * duration)))
    return times[random.random(len(times)) < modulation(times)]


def bursts(random: Generator, duration: float, modulation: Modulation) -> Array:
    """Four spikes on average, 3 to 6 ms apart."""
    onsets = poisson(random, duration, modulation, RATE / 4)
    sizes = random.geometric(0.25, len(onsets))
    elapsed = random.uniform(0.003, 0.006, sizes.sum()).cumsum()
    times = np.repeat(onsets - elapsed[sizes.cumsum() - sizes], sizes) + elapsed
    return np.sort(times[times < duration])


def refractory(random: Generator, duration: float, modulation: Modulation) -> Array:
    """A fast unit that is silent for 5 ms after each spike."""
    kept = [-1.0]
    for time in poisson(random, duration, modulation, 5 * RATE).tolist():
        if time - kept[-1] >= 0.005:
            kept.append(time)
    return np.array(kept[1:])


def regular(random: Generator, duration: float, modulation: Modulation) -> Array:
    """About 40 Hz, with intervals that vary by a tenth. It follows no shared rate."""
    times = random.gamma(100, 0.025 / 100, int(41 * duration)).cumsum() - random.uniform(1, 2)
    return times[(times >= 0) & (times < duration)]


def units(
    train: Callable[[Generator, float, Modulation], Array],
    modulation: Modulation,
    random: Generator,
    n: int,
    duration: float,
) -> list[Array]:
    return [train(random, duration, modulation) for _ in range(n)]


def wandering_gamma(random: Generator, n_units: int, duration: float) -> list[Array]:
    """The shared rate follows noise in the band from 30 to 50 Hz, whose phase lasts for only a few cycles."""
    band = signal.butter(2, (30, 50), "bandpass", fs=2000, output="sos")
    wave = signal.sosfilt(band, random.standard_normal(int(2000 * duration) + 1))
    rate = np.clip(1 + 0.5 * wave / wave.std(), 0, 2) / 2
    return units(poisson, lambda times: rate[(2000 * times).astype(int)], random, n_units, duration)


@cache
def _recorded_units() -> list[Array]:
    return list(tec.read_spikes(public_file("pynapple/A8604-211122.nwb")).values())


def recorded(random: Generator, n_units: int, duration: float) -> list[Array]:
    """Three real units in turn. Each copy is shifted circularly, at least 5 s further than the one before."""
    trains = _recorded_units()
    length = max(train[-1] for train in trains)
    shifts = np.arange(n_units) * length / n_units + random.uniform(0, length / n_units - 5, n_units)
    shifted = [np.sort((trains[unit % len(trains)] + shift) % length) for unit, shift in enumerate(shifts)]
    return [train[train < duration] for train in shifted]


WITHOUT_LINK: dict[str, Scenario] = {
    "poisson": partial(units, poisson, steady),
    "bursts": partial(units, bursts, steady),
    "refractory": partial(units, refractory, steady),
    "regular": partial(units, regular, steady),
    **{f"rhythm_{frequency}": partial(units, poisson, rhythm(frequency)) for frequency in (4, 8, 20, 40, 80)},
    "wandering_gamma": wandering_gamma,
    "bursts_rhythm_8": partial(units, bursts, rhythm(8)),
    "bursts_rhythm_40": partial(units, bursts, rhythm(40)),
    "refractory_rhythm_8": partial(units, refractory, rhythm(8)),
    **{f"response_{width}": partial(units, poisson, response(width / 1000)) for width in (30, 10, 3)},
    "recorded": recorded,
}

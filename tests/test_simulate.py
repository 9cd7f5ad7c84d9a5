import numpy as np
import pytest

import tecluster as tec
from tests.helpers import analyse


def coefficients(recording, channel, delay, second):
    """Least squares for the channel's own last value and the other channel's delayed one, over 0.6 s."""
    t, values = np.arange(200, 800) + 1000 * second, recording.values
    causes = np.stack([values[:, channel, t - 1].ravel(), values[:, 1 - channel, t - delay].ravel()], axis=1)
    return np.linalg.lstsq(causes, values[:, channel, t].ravel())[0]


@pytest.mark.parametrize(
    ("scenario", "own_x", "x_to_y", "y_to_x"),
    [
        ("unidirectional", 0.75, [0, -0.35, -0.35], [0, 0, 0]),
        ("two_step", 0.75, [0, -0.175, -0.35], [0, 0, 0]),
        ("bidirectional", 0.475, [0, -0.35, -0.35], [0, 0, -0.4]),
    ],
)
def test_autoregressive_scenarios_have_the_coefficients_of_the_paper(scenario, own_x, x_to_y, y_to_x):
    recording = tec.simulate.autoregressive(scenario)
    assert (recording.shape, recording.attrs["sfreq"]) == ((50, 2, 3000), 1000)
    for second in range(3):
        np.testing.assert_allclose(coefficients(recording, 1, 10, second), [0.35, x_to_y[second]], atol=0.025)
        np.testing.assert_allclose(coefficients(recording, 0, 20, second), [own_x, y_to_x[second]], atol=0.025)


@pytest.mark.slow
def test_the_lorenz_drive_acts_on_y_within_its_span_and_at_its_delay():
    options = {"n_trials": 60, "duration": 0.6, "delay": 0.03, "coupled": (0.1, 0.6)}
    driven, free = tec.simulate.lorenz(**options), tec.simulate.lorenz(**options, coupling=0)
    np.testing.assert_array_equal(driven.sel(channel="X"), free.sel(channel="X"))
    assert np.flatnonzero((driven != free).any(["trial", "channel"]))[0] == 101
    link = analyse(driven, delays="0.02:0.04:0.005", windows=[(0.4, 0.6)], pairs=[("X", "Y")]).sel(
        source="X", target="Y"
    )
    assert link["significant"]
    assert link["reconstructed_delay"] == 0.03


def test_simulations_repeat_with_their_seed_and_refuse_nonsense():
    first, again, other = (tec.simulate.autoregressive(duration=0.1, random_state=seed) for seed in (1, 1, 2))
    assert first.identical(again)
    assert not first.equals(other)
    with pytest.raises(tec.InputError, match="Did you mean 'two_step'"):
        tec.simulate.autoregressive("two-step")
    with pytest.raises(tec.InputError, match="delay is in seconds"):
        tec.simulate.lorenz(delay=45)

"""Small versions of the papers' simulations. docs/validation.md has the full ones."""

import pytest

from benchmarks import validation

pytestmark = pytest.mark.slow
STRICT = {"n_surrogates": 99, "alpha": 0.01}


def test_the_lorenz_link_shows_only_while_it_is_coupled():
    windows = [(0.2, 0.3), (1.6, 1.7), (2.75, 2.85)]
    table = validation.lorenz(0, 60, windows=windows, delays="0.035:0.055:0.005", pairs=[("X", "Y")], **STRICT)
    assert table["significant"].tolist() == [False, True, False]
    assert table["delay (ms)"][1] == 45


def test_the_ar_links_have_their_onsets_and_delays():
    table = validation.autoregressive(
        0, windows=[(0.5, 0.55), (2.3, 2.35)], delays=[0.009, 0.01, 0.011, 0.02], **STRICT
    )
    assert table.query("significant")[["scenario", "window (s)", "link", "delay (ms)"]].values.tolist() == [
        ["unidirectional", "2.3–2.35", "X → Y", 10],
        ["two_step", "2.3–2.35", "X → Y", 10],
        ["bidirectional", "2.3–2.35", "X → Y", 10],
        ["bidirectional", "2.3–2.35", "Y → X", 20],
    ]


def test_ten_thousand_points_give_the_lorenz_delay():
    assert abs(validation.sample_sizes(0, [10_000], n_surrogates=0)["delay (ms)"].item() - 45) <= 2


def test_a_narrow_filter_loses_the_delay():
    unfiltered, narrow = validation.filters(0, 10_000, [None, (12, 30)])["delay (ms)"]
    assert unfiltered == 10 != narrow

import itertools

import numpy as np
import pytest
from scipy import stats

from tecluster.inference.sign_flips import Scores, critical_squares, draw_signs, excess, flip_test, rotation_tail
from tests.helpers import assert_rate_holds


def scores_of(pieces):
    return Scores(pieces, pieces.sum(axis=-1))


def test_ranks_and_excess_equal_a_count_over_every_flip():
    random = np.random.default_rng(0)
    pieces, weights = random.standard_normal((5, 3, 2, 6)), random.random((5, 3))
    every = np.array(list(itertools.product([1, -1], repeat=6)), np.float32)
    squares = np.array([((pieces * signs).sum(axis=-1) ** 2).sum(axis=-1) for signs in every])
    maxima = (squares / squares.mean(axis=0)).max(axis=-1)
    np.testing.assert_allclose(flip_test(scores_of(pieces), every[1:].T), (maxima >= maxima[0]).mean(axis=0))
    peaks = np.sqrt((squares * weights).max(axis=-1))
    np.testing.assert_allclose(
        excess(scores_of(pieces), every.T, weights, np.sqrt), peaks[0] - peaks.mean(axis=0), 1e-4
    )


@pytest.mark.parametrize("n_pieces", [10, 80])
def test_the_tail_of_one_component_is_the_t_test(n_pieces):
    pieces = np.random.default_rng(0).standard_normal((4, n_pieces)) + np.array([[1], [2], [4], [20]])
    expected = stats.ttest_1samp(pieces, 0, axis=1).pvalue
    np.testing.assert_allclose(rotation_tail(pieces[:, None]), expected, rtol=0.25)


def test_the_tail_of_unequal_components_equals_that_of_random_rotations():
    random = np.random.default_rng(0)
    pieces = (random.standard_normal((4, 15)) + 0.8) * np.array([[3], [2], [1], [1]])
    directions = random.standard_normal((15, 400_000))
    lengths = ((pieces @ directions) ** 2).sum(axis=0) * 15 / (directions**2).sum(axis=0)
    expected = (lengths >= (pieces.sum(axis=1) ** 2).sum()).mean()
    assert 2e-4 < expected < 0.02
    assert rotation_tail(pieces[None])[0] == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize("n_frequencies", [1, 12])
def test_the_level_holds_far_below_what_the_draws_resolve(n_frequencies):
    """Every link has draws of its own, in effect, because the signs of its pieces are random."""
    random = np.random.default_rng(0)
    lags = random.standard_normal((30_000, 3, 20))
    transform = np.exp(-2j * np.pi * np.outer(np.linspace(0.1, 0.5, n_frequencies), np.arange(3)))
    scores = Scores.of_complex(transform @ lags, (transform @ lags).sum(axis=-1))
    p_values = flip_test(scores, draw_signs(199, 20, random))
    assert_rate_holds(p_values, alpha=0.001, at_least=0.4)
    exceeds = (scores.total**2).sum(axis=-1) > critical_squares(scores, 0.05)
    assert exceeds.mean() == pytest.approx(0.05, abs=0.01)

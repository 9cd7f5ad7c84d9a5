import numpy as np
import pytest
from scipy import signal

import tecluster as tec
from tests.helpers import coupled, noise


@pytest.mark.slow
def test_conditions_that_differ_only_in_each_channels_own_rhythm_do_not_differ_in_pdc():
    def recording(radius, seed):
        return signal.lfilter([1], [1, -2 * radius * np.cos(0.5), radius**2], noise(10, 10, 228, seed))[..., 100:]

    radii = {"broad": 0.8, "sharp": 0.97}
    recordings = {(s, name): recording(radii[name], [s, i]) for s in range(12) for i, name in enumerate(radii)}
    result = tec.Study(recordings, tec.PDC(order=3, n_flips=199), sfreq=1).run(progress=False, n_jobs=1)

    def share_found(**options):
        test = tec.group.compare(result, conditions=tuple(radii), n_permutations=499, **options)
        return (test["p_value"] <= 0.05).sum() / 90

    assert share_found() < 0.13 < 0.3 < share_found(variable="pdc_peak")


def test_a_parametric_result_is_compared_by_its_own_value_with_a_warning():
    recordings = {(s, gain): coupled(seed=s, gain=gain) for s in range(3) for gain in (1, 2)}
    result = tec.Study(recordings, tec.Granger(order=2, test="parametric"), sfreq=1).run(progress=False, n_jobs=1)
    with pytest.warns(tec.TeclusterWarning, match="lacks granger_excess, so granger is tested"):
        test = tec.group.compare(result, conditions=("2", "1"))
    np.testing.assert_allclose(test["mean_first"], result["granger"].sel(condition="2").mean("subject"))

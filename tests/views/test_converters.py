"""What users do next with an exported object."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

import tecluster as tec
from tests.helpers import FIXED, analyse, coupled


@pytest.mark.slow
def test_mne_connectivity_plots_and_saves_the_export_whose_indices_are_still_lists(tmp_path):
    from mne_connectivity import read_connectivity

    result = analyse(coupled(n_channels=3), pairs=[("0", "1"), ("0", "2"), ("2", "1")], **FIXED)
    exported = tec.to_mne_connectivity(result)
    for own in (exported, exported.copy()):
        ax = Figure().add_subplot(polar=True)
        own.plot_circle(ax=ax, n_lines=1, vmin=0, show=False)
        (line,) = (patch for patch in ax.patches if isinstance(patch, PathPatch))
        nodes = line.get_path().vertices[[0, -1], 0] / (2 * np.pi / 3)
        assert nodes.round().tolist() == [0, 1]
        assert own.indices == ([0, 0, 2], [1, 2, 1])

    exported.save(tmp_path / "links.nc")
    np.testing.assert_array_equal(read_connectivity(tmp_path / "links.nc").get_data(), exported.get_data())

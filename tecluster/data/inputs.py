"""The kinds of data that a measure can take, and what jobs need to do with each."""

from collections.abc import Callable
from typing import Any, NamedTuple

import xarray as xr

from tecluster.data import pools, readers, recording, spikes
from tecluster.data.read_options import ReadOptions
from tecluster.data.spike_readers import load_spikes


class Input(NamedTuple):
    load: Callable[[Any, ReadOptions], xr.DataArray]  # from a path or an object
    fingerprint: Callable[[xr.DataArray], str]
    labels: Callable[[xr.DataArray], dict[str, Any]]  # the keywords with which `rebuild` makes it from its values
    rebuild: Callable[..., xr.DataArray]


SIGNALS = Input(readers.load, recording.fingerprint, recording.labels_of, recording.make_recording)
POOLS = Input(readers.load, pools.fingerprint, pools.labels_of, pools.rebuild)  # of two conditions, or one recording
SPIKES = Input(load_spikes, spikes.fingerprint, spikes.labels_of, spikes.make_spikes)

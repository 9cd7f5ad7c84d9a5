"""Small recordings and shortcuts that many tests share."""

import time
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np
import psutil
import xarray as xr
import zarr
from distributed import LocalCluster, Nanny
from scipy import signal, stats

import tecluster as tec

ROOT = Path(__file__).parents[1]
FIXTURES = Path(__file__).parent / "fixtures"
FIXED = {"target_dimension": 1, "target_tau": 1}
MAIN_ROUNDS = ("surrogates", "sides", "entropy", "fits")


def noise(n_trials=10, n_channels=2, n_samples=40, seed=0, memory=0.0):
    white = np.random.default_rng(seed).standard_normal((n_trials, n_channels, n_samples))
    return signal.lfilter([1.0], [1.0, -memory], white)


def coupled(n_trials=10, n_channels=2, n_samples=40, seed=0, delay=2, gain=1.5, memory=0.0):
    """Channel 0 drives channel 1."""
    data = noise(n_trials, n_channels, n_samples, seed, memory)
    data[:, 1, delay:] += gain * data[:, 0, :-delay]
    return data


def analyse(data, **options):
    """A quick analysis that thinks in samples, unless told otherwise."""
    is_bare = isinstance(data, np.ndarray | list)
    defaults = {"delays": [1, 2, 3], "n_surrogates": 19, "progress": False} | ({"sfreq": 1} if is_bare else {})
    return tec.transfer_entropy(data, **defaults | options)


def make_study(recordings, store=None, **settings):
    measure = tec.TransferEntropy(**{"delays": [1, 2, 3], "n_surrogates": 19} | settings)
    return tec.Study(recordings, measure, store=store, sfreq=1)


def make_epochs(data, names=("Fz", "Cz"), types="eeg", sfreq=100.0, tmin=-0.1):
    return mne.EpochsArray(data, mne.create_info(list(names), sfreq, types), tmin=tmin, verbose="error")


def assert_same_numbers(a, b):
    """Bit for bit, in every variable and coordinate."""
    xr.testing.assert_equal(a, b)


class PatientNanny(Nanny):
    async def close(self, timeout=60, reason="nanny-close"):
        """Dask raises an error if a worker takes five seconds to end, which it can on a loaded machine."""
        return await super().close(timeout, reason)


def process_cluster(n_workers):
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=n_workers, threads_per_worker=1, worker_class=PatientNanny, **addresses)


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def files_in(folder):
    """Every file's content and time of writing, so that even rewriting the same bytes shows."""
    return {
        str(path.relative_to(folder)): (path.read_bytes(), path.stat().st_mtime_ns)
        for path in Path(folder).rglob("*")
        if path.is_file() and path.name != ".lock"
    }


def chunk_files(store, subject="*", round=None):
    """The chunks of a round, and by default those of the measure's main round, also in older formats."""
    rounds = [f"{round}-*/*"] if round else ["cells", *(f"{name}-*/*" for name in MAIN_ROUNDS)]
    files = (file for name in rounds for file in Path(store).glob(f"recordings/{subject}-*/*/{name}/c.*"))
    return sorted(file for file in files if file.suffix != ".partial" and "prepared-" not in file.parent.parent.name)


def stored_array(store, name, subject="*"):
    """A prepared array, or an output as in "surrogates/te". Read with Zarr alone, as the documented format allows."""
    group, _, array = name.rpartition("/")
    (path,) = Path(store).glob(f"recordings/{subject}-*/*/{group or 'prepared'}-*/{array}")
    return zarr.open_array(path, mode="r")[...]


def measure(function, data, **options):
    """Any measure of signals, quietly. A bare array is in samples."""
    return function(data, **{"progress": False} | ({"sfreq": 1} if isinstance(data, np.ndarray) else {}) | options)


def found_links(result):
    table = tec.links(result)
    return {(row.source, row.target) for row in table[table["significant"]].itertuples()}


def assert_rate_holds(p_values, alpha=0.05, at_least=0.0):
    """Of independent tests under the null. A correct test fails this in fewer than 1 of 1000 draws."""
    n, n_found = np.size(p_values), int((np.asarray(p_values) <= alpha).sum())
    assert not np.isnan(p_values).any()
    assert stats.binom.ppf(0.0005, n, at_least * alpha) <= n_found <= stats.binom.ppf(0.9995, n, alpha)


def fixture_study(settings, store):
    """The study behind the stores of format 3. Its spikes are where the ensemble exceeds 1."""
    ensemble = np.load(FIXTURES / "ensemble.npy")[:8, :, :40]
    if isinstance(settings, tec.SpikeTransferEntropy):
        return tec.Study({"01": np.hstack(ensemble) > 1}, settings, store=store, sfreq=100)
    return tec.Study({"01": ensemble}, settings, store=store, sfreq=100, ch_names=["X", "Y"])


def listening_addresses(processes):
    """A short-lived child may end while it is asked, and then listens on nothing."""
    addresses = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            addresses |= {c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
    return addresses

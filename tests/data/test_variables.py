import ast
import itertools
import json
import tracemalloc

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import tecluster as tec
from tests.data.test_readers import DATA, NAMES, TIMES, assert_is_the_recording, cell, save_v73
from tests.helpers import analyse

SAVERS = {"v7.mat": savemat, "v73.mat": save_v73, "a.npz": lambda path, contents: np.savez(path, **contents)}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    def write(**contents):
        SAVERS[request.param](tmp_path / request.param, contents)
        return tmp_path / request.param

    return write


def test_a_bare_array_takes_its_rate_and_names_from_the_variables_beside_it(saved):
    labels = cell(NAMES) if saved().suffix == ".mat" else NAMES
    for beside in ({"t": TIMES}, {"Fs": 100.0, "times": TIMES * 1000}):
        path = saved(eeg=DATA.transpose(1, 2, 0), labels=labels, **beside)
        assert_is_the_recording(tec.read(path, axes="channel,time,trial"))
    with pytest.raises(tec.InputError, match="holds 40 times, but the array is read as 9 samples"):
        tec.read(path, axes="channel,trial,time")
    with pytest.raises(tec.InputError, match="sfreq is given as 250.0, but the data state 100.0"):
        tec.read(path, axes="channel,time,trial", sfreq=250)
    with pytest.raises(tec.InputError, match="step by 10, which may be seconds or milliseconds"):
        tec.read(saved(eeg=DATA, t=TIMES * 1000), axes="trial,channel,time")


def test_a_variable_for_each_channel(saved):
    path = saved(t=TIMES, **dict(zip(NAMES, DATA.transpose(1, 2, 0), strict=True)))
    with pytest.raises(tec.InputError, match=r"more than one array.*If each is a channel, give variable=\["):
        tec.read(path)
    with pytest.raises(tec.InputError, match="Give axes='trial,time' or axes='time,trial'"):
        tec.read(path, variable=NAMES)
    assert_is_the_recording(tec.read(path, variable=NAMES, axes="time,trial"))
    assert_is_the_recording(
        tec.read(saved(t=TIMES, a=DATA[0, 0], b=DATA[0, 1]), variable=["a", "b"]), DATA[:1, :2], ["a", "b"]
    )


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("name", ["a.nc", "classic.nc", "a.zarr"])
def test_netcdf_and_zarr(tmp_path, name):
    def saved(data):
        if name.endswith(".zarr"):
            data.to_zarr(tmp_path / name, mode="w")
        else:
            data.to_netcdf(tmp_path / name, engine="scipy" if "classic" in name else "h5netcdf")
        return tmp_path / name

    recording = tec.read(DATA, sfreq=100, tmin=-0.1, ch_names=NAMES)
    recording["bad"].values[1] = True
    assert tec.read(saved(recording)).identical(recording)
    plain = recording.reset_coords(drop=True)
    assert_is_the_recording(tec.read(saved(plain.to_dataset("channel")), variable=NAMES))
    by_name = tec.read(saved(plain.to_dataset("channel")))["channel"].values.tolist()
    assert by_name == sorted(NAMES) if name.endswith(".zarr") else sorted(by_name) == sorted(NAMES)
    with pytest.raises(tec.InputError, match="may be seconds or milliseconds"):
        tec.read(saved(plain.assign_coords(time=TIMES * 1000).drop_attrs()))
    two = saved(xr.Dataset({"raw": plain, "clean": 2 * plain}))
    with pytest.raises(tec.InputError, match="unclear which variable"):
        tec.read(two)
    assert_is_the_recording(tec.read(two, variable="raw"))
    assert_is_the_recording(tec.read(saved(plain.rename(trial="epoch", channel="sensor")), axes="trial,channel,time"))


def test_a_pickled_zarr_array_is_not_opened(tmp_path):
    (tmp_path / "a.zarr" / "data").mkdir(parents=True)
    (tmp_path / "a.zarr" / "data" / ".zarray").write_text(json.dumps({"filters": [{"id": "pickle"}]}))
    with pytest.raises(tec.InputError, match="is pickled"):
        tec.read(tmp_path / "a.zarr")


def test_what_exceeds_the_memory_or_a_limit_is_refused_before_it_is_allocated(tmp_path):
    shape = (10_000, 300, 100_000)
    save_v73(tmp_path / "a.mat", {})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file.create_dataset("data", shape, "f8", chunks=(1, 1, 1000))
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "i1", (100, 300, 10**7))  # A sparse file takes no room.
    many = np.random.default_rng(0).standard_normal((1, 10_001, 12))
    cases = [
        (lambda: tec.read(tmp_path / "a.mat"), "Reading the file needs .* of memory"),
        (lambda: tec.read(tmp_path / "a.npy", sfreq=1), "100 × 300 × 10,000,000 samples needs"),
        (lambda: tec.read(np.broadcast_to(0.0, shape), sfreq=1), "needs .* of memory"),
        (lambda: analyse(many, axes="trial,channel,time"), "10,001 channels are picked, and the limit is 10,000"),
        (lambda: analyse(many[:, :3000], axes="trial,channel,time", n_surrogates=10**6), "3,000 channels.*of memory"),
    ]
    for attempt, message in cases:
        tracemalloc.start()
        try:
            with pytest.raises(tec.InputError, match=message):
                attempt()
            assert tracemalloc.get_traced_memory()[1] < 200e6
        finally:
            tracemalloc.stop()
    (tmp_path / "a.npy").unlink()


def test_what_stands_beside_an_array_is_not_ignored(tmp_path):
    np.savez(path := tmp_path / "a.npz", data=DATA, sfreq=100, tmin=-0.1, ch_names=NAMES)
    assert_is_the_recording(tec.read(path))
    with pytest.raises(tec.InputError, match="ch_names is given as"):
        tec.read(path, ch_names=list("abc"))
    np.savez(path, data=DATA, sfreq=100, ch_names=cell(NAMES))
    with pytest.warns(tec.TeclusterWarning, match="'ch_names' is pickled, and is left out"):
        tec.read(path)


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_a_header_is_read_again_if_another_thread_upsets_the_parser(tmp_path, monkeypatch, name):
    (np.save if name == "a.npy" else np.savez)(tmp_path / name, DATA)
    calls, parse = itertools.count(), ast.literal_eval

    def every_other_time(text):
        if next(calls) % 2 == 0:
            raise SystemError("AST constructor recursion depth mismatch")
        return parse(text)

    monkeypatch.setattr(ast, "literal_eval", every_other_time)
    np.testing.assert_array_equal(tec.read(tmp_path / name, sfreq=1), DATA)
    assert next(calls) >= 2

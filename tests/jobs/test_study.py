import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import tecluster as tec
from tecluster.clusters.hosts import Host, RunningTask
from tecluster.clusters.memory import memory_for
from tecluster.jobs import plan as plans
from tecluster.measures import transfer_entropy
from tecluster.measures.transfer_entropy import calibration
from tecluster.search import cpu
from tecluster.store import cube
from tests.helpers import (
    FIXED,
    analyse,
    assert_same_numbers,
    chunk_files,
    coupled,
    files_in,
    make_epochs,
    make_study,
    noise,
)

LINK = ("window", "source", "target")


def test_the_result_of_one_recording_has_the_documented_form():
    result = analyse(coupled(10, 3), windows=[(10, 25), (25, 40)], ch_names=["c", "a", "b"])
    assert result["te"].dims == (*LINK, "delay")
    assert result["surrogate_peak"].dims == (*LINK, "surrogate")
    for name in ("te_peak", "reconstructed_delay", "te_excess", "p_value", "p_corrected", "significant", "done"):
        assert result[name].dims == LINK
    assert result["source"].values.tolist() == result["target"].values.tolist() == ["c", "a", "b"]
    assert result["window"].values.tolist() == [0, 1]
    assert (result["window_start"].values.tolist(), result["window_stop"].values.tolist()) == ([10, 25], [25, 40])
    np.testing.assert_array_equal(result["done"][0], ~np.eye(3, dtype=bool))
    np.testing.assert_array_equal(result["te_peak"].notnull(), result["done"])
    assert all(variable.attrs["long_name"] for variable in result.data_vars.values())
    assert (result["te"].attrs["units"], result["delay"].attrs["units"], result.attrs["device"]) == ("nats", "s", "cpu")
    assert tec.TransferEntropy(**json.loads(result.attrs["settings"])).windows == ((10, 25), (25, 40))
    assert json.loads(result.attrs["versions"])["tecluster"] == tec.__version__


def test_results_save_as_they_are(tmp_path):
    make_study({"ä": coupled(), ("2", "x"): coupled(9, 3)}, tmp_path / "store").run(progress=False)
    results = analyse(coupled(), n_surrogates=0), tec.open_result(tmp_path / "store")
    for number, result in enumerate(results):
        result.to_netcdf(tmp_path / f"{number}.nc")
        result.to_zarr(tmp_path / f"{number}.zarr", consolidated=False)
        xr.testing.assert_identical(xr.load_dataset(tmp_path / f"{number}.nc"), result)
        xr.testing.assert_identical(xr.open_zarr(tmp_path / f"{number}.zarr", consolidated=False).load(), result)


def test_files_are_found_by_pattern_and_subjects_may_lack_conditions_and_channels(tmp_path, monkeypatch):
    data = coupled(10, 3)
    layouts = {("10", "faces"): "abc", ("2", "faces"): "ca", ("2", "left_hand"): "abc"}
    for (subject, condition), names in layouts.items():
        folder = tmp_path / "raw [1]" / f"sub-{subject}"
        folder.mkdir(parents=True, exist_ok=True)
        epochs = make_epochs(data[:, ["abc".index(name) for name in names]], names)
        epochs.save(folder / f"sub-{subject}_{condition}-epo.fif", verbose="error")
    monkeypatch.chdir(tmp_path)
    settings = tec.TransferEntropy(delays=[0.02], windows=[(0, 0.3)], picks=list("abc"), n_surrogates=19)
    study = tec.Study("raw [1]/sub-{subject}/sub-{subject}_{condition}-epo.fif", settings, store="faces.zarr")
    monkeypatch.chdir(folder)

    with pytest.warns(tec.TeclusterWarning, match=r"subject 2 \(faces\).*lacks 'b'"):
        result = study.run(progress=False)

    assert (study.name, study.store) == ("faces", tmp_path / "faces.zarr")
    assert result["te"].dims == ("subject", "condition", *LINK, "delay")
    assert (result["subject"].values.tolist(), result["condition"].values.tolist()) == (
        ["2", "10"],
        ["faces", "left_hand"],
    )
    assert result["done"].sum(LINK).values.tolist() == [[2, 6], [6, 0]]
    for pair in ({"source": "c", "target": "a"}, {"source": "a", "target": "c"}):
        assert result["te"].sel(subject="2", condition="faces", **pair) == result["te"].sel(
            subject="10", condition="faces", **pair
        )
    assert np.isnan(result["act"].sel(subject="2", condition="faces", channel="b"))
    xr.testing.assert_identical(tec.open_result(study.store).load(), result)


def test_channels_in_another_order_land_under_their_names():
    data = tec.read(coupled(10, 3), sfreq=1, ch_names=list("abc"))
    result = make_study({"1": data, "2": data.sel(channel=list("cab"))}).run(progress=False)
    for name in ("te", "act", "target_dimension"):
        np.testing.assert_array_equal(result[name][0], result[name][1])


def test_default_windows_that_differ_between_recordings_are_each_stated():
    result = make_study({"1": coupled(), "2": coupled(n_samples=50)}).run(progress=False)
    assert result["window_stop"].values.ravel().tolist() == [40, 50]
    assert tec.links(result)["window_stop"].tolist() == [40, 40, 50, 50]


@pytest.mark.parametrize(
    ("recordings", "message"),
    [
        ("{folder}/nothing-{{subject}}.npy", "No file matches"),
        ("{folder}/sub-{{subjects}}.npy", "Did you mean '{subject}'"),
        ("{folder}/sub-{{subject}}_*.npy", "sub-1_a.npy and .*sub-1_b.npy are both subject '1'"),
        ("{folder}/sub-{{subject}}*.npy", "nothing shows where a name ends"),
        ({}, "no recordings"),
        ({("a", "b", "c"): None}, "key is a subject or"),
        ({1: noise(), "1": noise()}, "Two recordings are both subject '1'"),
        ([noise()], "not a list"),
    ],
)
def test_recordings_that_cannot_be_told_are_refused(tmp_path, recordings, message):
    for name in ("sub-1_a", "sub-1_b"):
        np.save(tmp_path / name, noise())
    with pytest.raises(tec.InputError, match=message):
        make_study(recordings.format(folder=tmp_path) if isinstance(recordings, str) else recordings).run()


def test_a_name_that_no_recording_has_is_refused_before_anything_is_written(tmp_path):
    study = make_study({"1": noise(10, 3), "2": noise(10, 3)}, tmp_path / "store", picks=["0", "1", "22"])
    with pytest.raises(tec.InputError, match="no channel '22'.*Did you mean '2'"):
        study.run()
    assert not study.store.exists()


def test_a_bad_recording_fails_alone(tmp_path):
    (tmp_path / "broken.npy").write_bytes(b"half a file")
    settings = tec.TransferEntropy(delays=[0.02], n_trials=9, n_surrogates=19)
    recordings = {
        "1": tec.read(coupled(), sfreq=200),
        "2": tec.read(coupled(), sfreq=100),
        "3": tmp_path / "broken.npy",
        "4": tec.read(coupled(8), sfreq=100),
        "5": tec.read(coupled(seed=1), sfreq=100),
    }
    with pytest.warns(tec.TeclusterWarning, match="Failed") as caught:
        result = tec.Study(recordings, settings).run(progress=False)
    assert result["done"].any(["condition", *LINK]).values.tolist() == [False, True, False, False, True]
    told = "\n".join(str(warning.message) for warning in caught)
    for cause in ("200 Hz, but the study's is 100 Hz. Resample", "cannot be read", "the recording has 8"):
        assert cause in told
        assert cause in result.attrs["failures"]
    assert "broken.npy" in told


def test_a_failed_search_is_reported_keeps_the_rest_and_is_tried_again(tmp_path, monkeypatch):
    study, real_search = make_study({"1": coupled(), "2": coupled(11)}, tmp_path), cpu.search

    def search(batch, **options):
        if len(batch.future) == 11:
            raise MemoryError("no room")
        return real_search(batch, **options)

    with monkeypatch.context() as patch:
        patch.setattr(cpu, "search", search)
        assert study.run(progress=False).attrs["failures"] == "subject 2: MemoryError: no room"
        with pytest.raises(tec.RunError, match="no room"):
            analyse(coupled(11))
    assert (bool(chunk_files(tmp_path, "1")), bool(chunk_files(tmp_path, "2"))) == (True, False)
    result = study.run(progress=False)
    assert (result["done"].sum(), result.attrs["failures"]) == (4, "")


def oscillation(seed):
    return 0.1 * noise(10, 2, 100, seed) + np.sin(np.arange(100) / 3 + 9 * noise(10, 2, 1, seed + 50))


def ramp_map(seed):
    """Chaotic, and determined by its last value alone."""
    data = np.random.default_rng(seed).uniform(0.1, 0.9, (10, 2, 100))
    for t in range(1, 100):
        data[..., t] = 3.99 * data[..., t - 1] * (1 - data[..., t - 1])
    return data


def test_common_dimension_is_the_largest_and_stays_fixed_until_overwritten(tmp_path):
    both, settings = {"1": ramp_map(1), "2": oscillation(2)}, {"windows": [(50, 100)], "n_surrogates": 0}
    own = make_study(both, **settings).run(progress=False)["target_dimension"]
    assert own[0].max() < own[1].max()
    together = make_study(both, common_dimension=True, **settings).run(progress=False)
    assert (together["target_dimension"] == own.max()).all()
    assert (together["source_dimension"] == 1).all()

    make_study({"1": both["1"]}, tmp_path, common_dimension=True, **settings).run(progress=False)
    grown = make_study(both, tmp_path, common_dimension=True, **settings)
    with pytest.warns(tec.TeclusterWarning, match="subject 2: common_dimension keeps target_dimension=1"):
        assert (grown.run(progress=False)["target_dimension"] == own[0].max()).all()
    xr.testing.assert_identical(grown.run(progress=False, overwrite=True), together)


def test_a_plan_counts_the_work_and_computes_and_writes_nothing(tmp_path, monkeypatch):
    recordings = {"1": coupled(10, 3), "2": coupled(10, 2)}
    study = make_study(recordings, tmp_path / "store", windows=[(10, 25), (25, 40)])
    with monkeypatch.context() as patch:
        patch.setattr(cpu, "search", None)
        plan = study.plan(n_jobs=2)
    assert not study.store.exists()
    per_delay = (1 + 19) + (1 + 19) + 1  # surrogates, reversals, and the prewhitened scan
    assert (plan.n_recordings, plan.n_links, plan.n_chunks, plan.n_chunks_done) == (2, 16, 16 * 3 * per_delay, 0)
    assert plan.n_tasks >= 2
    assert "1,968 (0 done)" in repr(plan)

    study.run(progress=False)
    before = files_in(study.store)
    assert sum(len(content) for content, _ in before.values()) < plan.disk_bytes
    grown = make_study(recordings | {"3": coupled(), "4": noise() * np.nan}, study.store, windows=[(10, 25), (25, 40)])
    plan = grown.plan()
    assert (plan.n_recordings_done, plan.n_chunks, plan.n_chunks_done) == (2, 2460, 1968)
    assert "subject 4: Channel '0' has NaN" in plan.failures[0]
    assert (study.plan().n_tasks, study.plan().seconds) == (0, 0)
    assert files_in(study.store) == before


def test_an_analysis_beyond_the_memory_is_refused_before_allocating():
    with pytest.raises(tec.InputError, match="needs .* of memory.*fewer channels"):
        analyse(noise(8, 60, 500), windows=[(t, t + 9) for t in range(9, 409)], n_surrogates=10**6, **FIXED)


def test_tasks_that_fit_the_memory_only_one_at_a_time_wait_for_each_other():
    host, is_waiting, order = Host(lambda: 0, memory_for(100)), threading.Event(), []

    def second():
        with RunningTask(host, is_waiting.set).reserving(60):
            order.append("second")

    with ThreadPoolExecutor() as pool, RunningTask(host, bool).reserving(60):
        with RunningTask(host, pytest.fail).reserving(30):
            pool.submit(second)
        assert is_waiting.wait(60)
        order.append("first")
    assert (order, host.reserved) == (["first", "second"], 0)


def test_open_result_reads_only_the_recordings_that_are_used(tmp_path, monkeypatch):
    expected = make_study({"1": coupled(), "2": coupled(9, 3, seed=1)}, tmp_path).run(progress=False)
    monkeypatch.setattr(cube, "_SMALL_BYTES", 0)
    read, real_read = [], cube._Cube._summarise
    monkeypatch.setattr(cube._Cube, "_summarise", lambda self, who: read.append(who.subject) or real_read(self, who))

    result = tec.open_result(tmp_path)
    assert "te_peak" in repr(result)
    assert read == []
    assert_same_numbers(result[["te", "p_value"]].sel(subject="2"), expected[["te", "p_value"]].sel(subject="2"))
    assert read == ["2"]
    for selection in ({"subject": [1, 0], "source": 1}, {"condition": 0, "delay": slice(1, None)}, {"target": []}):
        assert_same_numbers(tec.open_result(tmp_path).isel(selection), expected.isel(selection))
    assert_same_numbers(tec.open_result(tmp_path).chunk(subject=1).compute(), expected)


COMMON = {"windows": [(50, 100)], "common_dimension": True}


def test_a_recording_that_fails_has_no_say_in_the_common_dimension():
    settings = COMMON | {"surrogates": "trials"}
    alone = make_study({"1": ramp_map(1)}, **settings).run(progress=False)
    beside = make_study({"1": ramp_map(1), "2": oscillation(2)[:3]}, **settings).run(progress=False)
    assert "3 trials can be ordered" in beside.attrs["failures"]
    assert_same_numbers(beside.sel(subject=["1"]), alone)


def test_a_file_that_is_missing_for_now_keeps_its_say_and_costs_no_work(tmp_path):
    np.save(tmp_path / "deep.npy", np.concatenate([oscillation(2), noise(10, 1, 100)], axis=1))
    recordings = {"1": ramp_map(1), "2": tmp_path / "deep.npy"}
    study = make_study(recordings, tmp_path / "store", picks=["0", "1", "2"], **COMMON)
    expected, cells = study.run(progress=False), chunk_files(study.store)
    (tmp_path / "deep.npy").rename(tmp_path / "away.npy")
    assert study.run(overwrite=True, progress=False)["done"].sel(subject="1").sum() == 2
    assert chunk_files(study.store) == cells
    with pytest.raises(tec.InputError, match=r"(?s)no channel '2'.*could not be checked.*deep.npy: There is no such"):
        study.run(store=tmp_path / "fresh")
    (tmp_path / "away.npy").rename(tmp_path / "deep.npy")
    xr.testing.assert_identical(study.run(progress=False), expected)


def test_the_common_dimension_is_chosen_again_when_no_work_remains_that_needs_it(tmp_path):
    analyse(oscillation(2), store=tmp_path, **COMMON)
    with pytest.warns(tec.TeclusterWarning, match="data have changed since the last run"):
        xr.testing.assert_identical(analyse(ramp_map(1), store=tmp_path, **COMMON), analyse(ramp_map(1), **COMMON))


def test_a_plan_with_overwrite_warns_that_a_new_subject_may_cost_the_finished_work(tmp_path):
    make_study({"1": ramp_map(1)}, tmp_path, **COMMON).run(progress=False)
    plan = make_study({"1": ramp_map(1), "2": oscillation(2)}, tmp_path, **COMMON).plan(overwrite=True)
    assert any("target_dimension will be chosen again" in notice for notice in plan.notices)


def test_rates_that_differ_by_rounding_share_their_delays():
    recordings = {rate: tec.read(coupled(), sfreq=rate) for rate in (1000, 999.9999999999991)}
    result = tec.Study(recordings, tec.TransferEntropy(delays=[0.001, 0.002], n_surrogates=0)).run(progress=False)
    assert result["delay"].dims == ("delay",)
    assert (result["reconstructed_delay"].sel(source="0", target="1") == result["delay"][1]).all()


@pytest.mark.parametrize("settings", [{"n_surrogates": 39}, {"n_surrogates": 0, **FIXED}], ids=["walk", "singly"])
def test_a_plan_takes_its_time_from_samples_of_the_search_and_not_from_the_model(monkeypatch, settings):
    def slow_search(batch):
        measured.append(real_time_search(batch))
        return 0.0, 1000.0

    study, measured, real_time_search = make_study({"1": coupled(10, 3)}, **settings), [], calibration.time_search
    monkeypatch.setattr(transfer_entropy, "_further_rounds", lambda analysis: ())  # Only the main round is sampled.
    monkeypatch.setattr(plans, "_SECONDS_WORTH_CALIBRATING", 0)
    monkeypatch.setattr(calibration, "time_search", slow_search)
    n_chunks = 6 * 3 * (1 + settings["n_surrogates"])
    assert study.plan(n_jobs=1, task_seconds=1e6, progress=False).seconds == pytest.approx(1000.0 * n_chunks, rel=0.01)
    assert len(measured) == 4
    assert all(ordering >= 0 and 0 < chunk < np.inf for ordering, chunk in measured)


def test_a_plan_says_what_blocks_would_save_until_the_study_has_begun(monkeypatch, tmp_path):
    def time_search(batch):
        assert min(real_time_search(batch)) >= 0
        return 0.0, 250.0 if batch.block_size else 1000.0

    def plan(**settings):
        study = make_study({"1": coupled(20)}, tmp_path, **{"n_surrogates": 999, **FIXED} | settings)
        return study.plan(n_jobs=1, task_seconds=1e6, progress=False)

    real_time_search = calibration.time_search
    monkeypatch.setattr(transfer_entropy, "_further_rounds", lambda analysis: ())
    monkeypatch.setattr(plans, "_SECONDS_WORTH_CALIBRATING", 0)
    monkeypatch.setattr(calibration, "time_search", time_search)
    shuffled, blocks = plan(), plan(surrogates="blocks")
    assert shuffled.seconds_with_blocks == pytest.approx(shuffled.seconds / 4)
    assert shuffled.seconds_with_blocks == pytest.approx(blocks.seconds, rel=0.01)
    assert 'if you set surrogates = "blocks"' in repr(shuffled)
    assert blocks.seconds_with_blocks is None
    assert plan(zero_lag_control=True).seconds_with_blocks is None
    make_study({"1": coupled(20)}, tmp_path, **FIXED).run(progress=False)
    assert plan().seconds_with_blocks is None

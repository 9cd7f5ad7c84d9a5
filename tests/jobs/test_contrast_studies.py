"""Contrasts in studies: how conditions are paired, and that the numbers do not depend on how the work was run."""

import numpy as np
import pytest
from distributed import Client, LocalCluster

import tecluster as tec
from tests.helpers import FIXED, assert_same_numbers, chunk_files, coupled, make_epochs

SETTINGS = {"delays": [1, 2], "n_surrogates": 19, "n_shuffles": 2, **FIXED}


def trials(seed, n_trials=8, gain=1.5):
    return coupled(n_trials, n_samples=14, seed=seed, gain=gain)


def study_of(recordings, compare=("faces", "houses"), **options):
    return tec.Study(recordings, tec.Contrast(compare=compare, **SETTINGS), sfreq=1, **options)


def test_a_subject_who_lacks_a_condition_fails_alone_and_joins_later(tmp_path):
    for seed, name in enumerate(["1_faces", "1_houses", "1_rest", "2_faces", "3_rest"]):
        np.save(tmp_path / f"{name}.npy", trials(seed))
    study = study_of(tmp_path / "{subject}_{condition}.npy", store=tmp_path / "study.zarr")
    result = study.run(progress=False)
    assert result["done"].any(["condition", "window", "source", "target"]).values.tolist() == [True, False, False]
    assert "subject 2: There is no recording of 'houses'," in result.attrs["failures"]
    assert "subject 3: There is no recording of 'faces' or 'houses'," in result.attrs["failures"]

    before = {file: file.stat().st_mtime_ns for file in chunk_files(study.store)}
    np.save(tmp_path / "2_houses.npy", trials(9, n_trials=11))
    result = study.run(progress=False)
    assert result["n_trials_second"].values[:2, 0].tolist() == [8, 11]
    assert before.items() < {file: file.stat().st_mtime_ns for file in chunk_files(study.store)}.items()


def test_events_are_paired_within_each_condition_of_the_file_names():
    def epochs(seed, n_faces):
        made = make_epochs(trials(seed, n_trials=20), sfreq=1, tmin=0)
        made.events[n_faces:, 2] = 2
        made.event_id = {"faces": 1, "houses": 2}
        return made

    sessions = {("1", "pre"): epochs(0, 8), ("1", "post"): epochs(1, 9)}
    result = study_of(sessions, conditions=["faces", "houses"]).run(progress=False)
    assert result["n_trials_first"].sel(subject="1", condition=["pre", "post"]).values.tolist() == [8, 9]
    assert study_of({"1": epochs(0, 8)}, ("houses", "faces")).run(progress=False)["n_trials_first"].item() == 12


def test_whole_names_go_before_parts_and_unknown_ones_are_refused():
    recordings = {("1", name): trials(seed) for seed, name in enumerate(["faces", "houses", "blurred_faces"])}
    for names in (("faces", "houses"), ("faces", "blurred_faces")):
        plan = study_of(recordings, names).plan(progress=False)
        assert (plan.n_recordings, plan.failures) == (1, ())
    with pytest.raises(tec.InputError, match="no recording has that condition. Did you mean 'houses'"):
        study_of(recordings, ("faces", "house")).plan(progress=False)


def test_one_thread_two_workers_a_job_and_a_resumed_run_give_the_same_bits(tmp_path):
    np.save(tmp_path / "houses.npy", trials(0))
    recordings = {("1", "faces"): trials(1, 11), ("1", "houses"): tmp_path / "houses.npy", ("2", "faces"): trials(2)}
    study = study_of(recordings, store=tmp_path / "study.zarr")
    expected = study.run(n_jobs=1, progress=False)
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        job = study.submit(client, store=tmp_path / "job.zarr", task_seconds=1e-6)
        assert_same_numbers(job.result(progress=False), expected)

    files = chunk_files(tmp_path / "job.zarr")
    assert len(files) == 2 * 3 * 2  # Each delay of each pairing of each link was searched on its own.
    for file in files[1::2]:
        file.unlink()
    assert_same_numbers(study.run(store=tmp_path / "job.zarr", progress=False), expected)


def test_the_store_of_one_contrast_refuses_other_files(tmp_path):
    for seed in range(3):
        np.save(tmp_path / f"{seed}.npy", trials(seed))
    options = SETTINGS | {"sfreq": 1, "store": tmp_path / "one.zarr", "progress": False}
    tec.contrast(tmp_path / "0.npy", tmp_path / "1.npy", **options)
    with pytest.raises(tec.InputError, match="holds the results of another recording"):
        tec.contrast(tmp_path / "0.npy", tmp_path / "2.npy", **options)

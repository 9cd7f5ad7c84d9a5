"""A study is one Dask graph, which Dask queues and orders."""

import re
import time
from collections import Counter

import numpy as np
import pytest
import xarray as xr
from distributed import Client

import tecluster as tec
from tests.cluster.processes import N_BLOCKS, ONE_TARGET, assert_ends_undisturbed, hold_after, write_study
from tests.helpers import FIXED, coupled, make_study, process_cluster, wait_until

pytestmark = [pytest.mark.cluster, pytest.mark.xdist_group("standing cluster")]

READY = ("queued", "no-worker", "processing")


@pytest.fixture(params=["all workers fit", "one worker is unfit"])
def waiting_state(request, cluster):
    """One worker that searches. Beside an unfit one, tasks are restricted, and Dask's own queue would not hold them."""
    cluster.ensure(1)
    if request.param == "all workers fit":
        return "queued"
    cluster.add_small_worker()
    return "no-worker"


def tasks_on(cluster):
    def describe(dask_scheduler):
        return {
            key: {
                "kind": key.partition("_")[0],
                "state": task.state,
                "needs": [other.key for other in task.dependencies],
                "is_restricted": bool(task.worker_restrictions or task.resource_restrictions),
            }
            for key, task in dask_scheduler.tasks.items()
        }

    return cluster.client.run_on_scheduler(describe)


def count_searches(cluster):
    return Counter(task["state"] for task in tasks_on(cluster).values() if task["kind"] == "search")


def order(cluster):
    """The first letter of each search's study."""
    return "".join(search["task"].removeprefix("search_")[0] for search in cluster.searches())


def test_searches_depend_on_their_preparation_and_a_slow_first_subject_does_not_hold_up_the_second(cluster, faces):
    cluster.ensure(2)
    (slow := cluster.folder / "slow-1").touch()
    try:
        job = faces[0].submit()
        wait_until(lambda: job.status().recordings[1].state == "done")
        tasks, first = tasks_on(cluster), job.status().recordings[0]
    finally:
        slow.unlink()
    assert first.n_links_done == 0
    preparations = sorted(key for key, task in tasks.items() if task["kind"] == "prepare")
    edges = Counter((*task["needs"], task["state"]) for task in tasks.values() if task["kind"] == "search")
    # Finished tasks stay in the graph, for Dask's progress bars.
    assert edges == {(preparations[0], "waiting"): 3, (preparations[1], "released"): 3}
    assert not any(task["is_restricted"] for task in tasks.values())
    assert_ends_undisturbed(cluster, job, faces[1])
    assert not tasks_on(cluster)


def test_adaptive_scaling_asks_for_what_it_would_for_plain_tasks(cluster, waiting_state, tmp_path):
    def target_at_two_seconds_per_task(dask_scheduler):
        for prefix in dask_scheduler.task_prefixes.values():
            prefix.duration_average = 2.001  # With exactly 2, rounding would decide between two targets.
        return dask_scheduler.adaptive_target()

    def wait_for(path):
        while not path.exists():
            time.sleep(0.05)

    for subject in range(2):
        np.save(tmp_path / f"{subject}.npy", coupled(10, 2, 260, seed=subject))
    windows = [(start, start + 5) for start in range(10, 260, 5)]
    settings = {"delays": [1, 2, 3, 4, 5], "pairs": [("0", "1")], "n_reversals": 0, **FIXED}
    study = make_study(tmp_path / "*.npy", tmp_path / "many.zarr", windows=windows, **settings)
    job = hold_after(cluster, study, 0, task_seconds=1e-9)
    wait_until(lambda: not count_searches(cluster)["waiting"])
    states = count_searches(cluster)
    target = cluster.client.run_on_scheduler(target_at_two_seconds_per_task)
    job.cancel()
    n_unfinished = states["processing"] + states[waiting_state]
    assert (states.total(), states["processing"]) == (1000, 2)

    plain = cluster.client.map(wait_for, [tmp_path / "over"] * n_unfinished, pure=False)
    try:
        wait_until(lambda: len(tasks_on(cluster)) == n_unfinished)
        plain_target = cluster.client.run_on_scheduler(target_at_two_seconds_per_task)
    finally:
        cluster.client.cancel(plain)
        (tmp_path / "over").touch()
    print(f"{n_unfinished} tasks: {target} workers, and {plain_target} for plain Dask")
    assert target == plain_target == 401


def test_an_adaptive_cluster_grows_for_a_study_and_shrinks_after_it(tmp_path):
    path, expected = write_study(tmp_path)
    with process_cluster(0) as adaptive, Client(adaptive, set_as_default=False) as client:
        adaptive.adapt(minimum=0, maximum=1, interval="200ms", wait_count=2)
        client.submit(int).result()  # This worker is retired while it is being checked.
        xr.testing.assert_identical(tec.Study.from_file(path).run(client=client, progress=False), expected)
        wait_until(lambda: not client.nthreads())


def test_tasks_that_queue_for_a_fit_worker_do_not_meet_dasks_timeout_for_having_none(cluster, faces):
    def set_timeout(seconds, dask_scheduler):
        dask_scheduler.no_workers_timeout = seconds
        dask_scheduler._check_no_workers()

    cluster.ensure(1)
    cluster.add_small_worker()
    job = hold_after(cluster, faces[0], 1)
    cluster.client.run_on_scheduler(set_timeout, 1000)
    try:
        time.sleep(6)
        cluster.client.run_on_scheduler(set_timeout, 5)
    finally:
        cluster.client.run_on_scheduler(set_timeout, None)
    assert_ends_undisturbed(cluster, job, faces[1])


def test_the_study_of_the_higher_priority_goes_first(cluster, waiting_state, faces, tmp_path, command):
    urgent_file, _ = write_study(tmp_path / "urgent", f"task_seconds = {ONE_TARGET}", name="urgent one")
    usual = hold_after(cluster, faces[0], 1, task_seconds=1e-9)
    assert count_searches(cluster)[waiting_state] > 100
    urgent = start_beside(cluster, tec.Study.from_file(urgent_file), priority=5)
    listed = "urgent one +searching +5 .*\nfaces +waiting for studies of a higher priority +0 "
    wait_until(lambda: re.search(listed, command("status", "--scheduler", cluster.address)[1]))

    cluster.allow()
    assert [job.wait(120, progress=False).state for job in (urgent, usual)] == ["done", "done"]
    assert re.fullmatch("f+u[uf]{0,2}u{9,}f{20,}", order(cluster)), order(
        cluster
    )  # A worker holds one task in reserve.


def start_beside(cluster, study, **options):
    """Let single searches pass until this study's first has run. Its checks need the only worker too."""
    job = study.submit(cluster.client, **options)

    def has_started():
        if study.name[0] in order(cluster):
            return True
        # Between its stages it has no task, and searches that passed then would use up the other study.
        has_tasks = any(
            study.name.split()[0] in key for key, task in tasks_on(cluster).items() if task["state"] in READY
        )
        if has_tasks and cluster.held():
            cluster.allow(1)
        return False

    wait_until(has_started)
    return job


def test_equal_studies_take_turns_until_a_priority_is_changed(cluster, waiting_state, faces, tmp_path):
    other_file, _ = write_study(tmp_path / "other", name="other")
    other = tec.Study.from_file(other_file)
    jobs = [hold_after(cluster, faces[0], 1, task_seconds=1e-9), start_beside(cluster, other, task_seconds=1e-9)]
    wait_until(lambda: count_searches(cluster)["waiting"] == 0 or (cluster.held() and cluster.allow(1)))
    wait_until(cluster.held)
    n_before = len(order(cluster))
    cluster.allow(20)
    wait_until(lambda: len(order(cluster)) == n_before + 20 and cluster.held())
    assert 7 <= order(cluster)[n_before:].count("o") <= 13, order(cluster)

    other.submit(cluster.client, priority=-1)
    wait_until(lambda: "higher priority" in jobs[1].status().activity)
    cluster.allow()
    assert [job.wait(120, progress=False).state for job in jobs] == ["done", "done"]
    assert re.fullmatch("[fo]{2}f+o+", order(cluster)[n_before + 20 :]), order(cluster)
    assert len(order(cluster)) == 2 * 6 * N_BLOCKS

"""From what a recording lacks to chunks and tasks."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from tecluster.jobs.batching import Remainder, count_teams, elapsed_seconds, plan_tasks
from tecluster.measures.rounds import Cells, Cost, Round
from tecluster.store.coverage import Coverage
from tecluster.store.folders import LocalFolder
from tecluster.store.growth import plan_growth


class PaperRound(Round):
    name, n_draws, outputs, compute = "paper", 1, {"te": ()}, None

    def __init__(self, is_asked, n_delays, n_draws, batch_seconds, cell_seconds):
        self.is_asked, self.n_delays, self.n_draws = is_asked, n_delays, n_draws
        self.seconds = [np.broadcast_to(seconds, len(is_asked)) for seconds in (batch_seconds, cell_seconds)]

    def list_cells(self):
        groups, sources, delays = np.nonzero(np.repeat(self.is_asked[..., None], self.n_delays, axis=-1))
        group_keys, candidate_keys = range(len(self.is_asked)), list(np.ndindex(self.is_asked.shape[1], self.n_delays))
        keys = (list(map(str, keys)) for keys in (group_keys, candidate_keys))
        return Cells("", *keys, groups, sources * self.n_delays + delays, groups, self.n_delays)

    def estimate_cost(self):
        return Cost(*self.seconds, 0, self.n_delays, cuts_draws=True)


def lacking_of(wanted, stored, task_seconds):
    coverage = Coverage(wanted, stored)
    recording = SimpleNamespace(coverages={"paper": coverage}, folder=LocalFolder(Path("nowhere")))
    return coverage, plan_growth(recording, task_seconds)


@pytest.mark.parametrize("seed", range(24))
def test_tasks_cover_each_lacking_estimate_exactly_once_while_the_request_changes(seed):
    random, stored = np.random.default_rng(seed), []
    for _ in range(3):
        is_asked = random.random((4, 3)) < 0.7
        is_asked[0, 0] = True
        seconds = 10.0 ** random.uniform(-4, 2) * random.uniform(0.5, 2, (2, 4))
        wanted = PaperRound(is_asked, int(random.integers(1, 8)), int(random.choice([1, 5, 121, 501])), *seconds)
        task_seconds = [None, 1e-9, 1.0][random.integers(3)]
        coverage, lacking = lacking_of(wanted, stored, task_seconds)
        n_times = np.repeat(coverage.stored_draws(), np.diff(coverage.draw_edges()), axis=1).astype(int)
        n_lacking = n_times.size - n_times.sum()

        remainders = {each.stored.id: Remainder(each) for each in lacking}
        tasks = plan_tasks({"who": list(remainders.values())}, int(random.integers(1, 9)), task_seconds).tasks
        by_link = coverage.estimates_by_link()

        by_id = {each.stored.id: each for each in lacking}
        for name, rows, columns in (chunks for task in tasks for chunks in task.chunks):
            cells, edges = by_id[name].cells, by_id[name].stored
            cells = cells[edges.row_edges[rows.start] : edges.row_edges[rows.stop]]
            n_times[cells, edges.column_edges[columns.start] : edges.column_edges[columns.stop]] += 1
            np.add.at(by_link, *remainders[name].estimates_by_link(rows, columns))
        assert (n_times == 1).all()
        assert (by_link == wanted.n_delays * wanted.n_draws).all()
        assert sum(task.n_estimates for task in tasks) == n_lacking
        for each in lacking:  # The run is interrupted.
            stored += [each.stored] if each.is_new else []
            each.stored.present |= each.chunks & (random.random(each.chunks.shape) < 0.6)


def test_one_long_link_is_shared_among_the_workers_and_a_large_study_gets_tasks_of_a_minute():
    def plan(is_asked, n_threads):
        _, lacking = lacking_of(PaperRound(is_asked, 7, 1001, 0.5, 8.0), [], None)
        return plan_tasks({"who": list(map(Remainder, lacking))}, n_threads, None).tasks

    for n_threads in (2, 8):
        tasks = plan(np.ones((1, 1), bool), n_threads)
        assert len(tasks) == n_threads
        assert max(task.n_estimates for task in tasks) < 1.03 * 7 * 1001 / n_threads
    assert all(5 <= task.seconds <= 61 for task in plan(~np.eye(14, dtype=bool), n_threads=2))


def test_threads_that_can_help_each_other_do_not_split_a_link():
    wanted = PaperRound(np.ones((1, 1), bool), 7, 1001, 2.0, 4.0)
    _, lacking = lacking_of(wanted, [], None)
    assert count_teams(map(Remainder, lacking), n_threads=4, threads_per_worker=4) == 4
    wanted.cost = wanted.cost._replace(shares_threads=True)
    remainders = list(map(Remainder, lacking))
    assert [count_teams(remainders, *sizes) for sizes in [(4, 4), (4, 2), (4, 1), (64, 64)]] == [1, 2, 4, 8]
    (task,) = plan_tasks({"who": remainders}, 1, None).tasks
    assert elapsed_seconds([task.seconds], n_threads=4, n_teams=1) == task.seconds / 4

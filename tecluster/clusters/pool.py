"""A cluster's workers as they come, prove themselves, break and go during a run."""

import time
from collections.abc import Callable, Collection
from concurrent.futures import Future, wait
from typing import NamedTuple

from distributed import Client

from tecluster.clusters.checks import Demands, WorkerReport, failure_text, start_check
from tecluster.clusters.connection import ask_scheduler
from tecluster.messages import InputError, RunError, duration, notify

_SECONDS_BETWEEN_LOOKS = 1.0
_SECONDS_BETWEEN_CHANCES = 60.0
_SILENCE_OF_A_HUNG_WORKER = 20.0  # seconds; importing tecluster stops the heartbeats too
_DEFAULT_TIMEOUT = 120.0  # seconds without a usable worker; long enough for Dask to restart one that died
_REPAIR = (
    "Workers need the same tecluster as their client, and the store and the data under the same paths. "
    "Restart them after an upgrade."
)


class WorkerId(NamedTuple):
    """One life of a worker. One that restarts on a fixed port keeps its address, but gets a new folder."""

    address: str
    folder: str


class WorkerPool:
    def __init__(
        self,
        client: Client,
        demands: Demands,
        *,
        timeout: float | None = None,
        supply: Callable[[Collection[str]], None] | None = None,
    ) -> None:
        """`supply` is told the names of the workers at every look, and replaces those that have gone."""
        self._client, self._demands, self._supply = client, demands, supply
        self._timeout = _DEFAULT_TIMEOUT if timeout is None else timeout
        self.searches_on_gpus = False
        self.claims: list[str] = []  # the workers that this run has tasks waiting for
        self.claimed: set[str] = set()  # those that runs of a higher priority have
        self._silence: dict[WorkerId, float] = {}  # seconds since each one's heartbeat
        self._checks: dict[WorkerId, Future[WorkerReport]] = {}
        self._reports: dict[WorkerId, WorkerReport] = {}
        self._told: set[str] = set()
        self._next_look = self._next_second_chance = 0.0
        self._lacking_since: float | None = None
        self._has_started = False

    @property
    def reports(self) -> dict[str, WorkerReport]:
        return {worker.address: report for worker, report in self._reports.items()}

    def capacities(self, is_search: bool) -> dict[WorkerId, int]:
        """The workers that may take such a task, and how many each runs at once."""
        if is_search and self.searches_on_gpus:
            return {worker: 1 for worker, report in self._reports.items() if report.has_working_gpu}
        return {worker: report.n_threads for worker, report in self._reports.items() if not report.obstacle}

    def barred_workers(self, is_search: bool) -> set[WorkerId]:
        return self._reports.keys() - self.capacities(is_search).keys()

    def wait_for_checks(self, show: Callable[[str], None], *, needs_one: bool = False) -> None:
        """Check the workers that are there. Refuse a cluster in which none of them can be used."""
        self.look()
        while self._awaits_a_check() or (needs_one and not self._reports):
            show("the workers' checks" if self._checks else "a worker")
            time.sleep(0 if self._checks else _SECONDS_BETWEEN_LOOKS / 4)
            wait(self._checks.values(), _SECONDS_BETWEEN_LOOKS / 4)
            self.look()
        if self._reports and not self.capacities(is_search=False):
            raise InputError(f"No worker can be used.\n{self._faults(most=10)}\n{_REPAIR}")
        self._has_started = True
        self._tell_of_faults()

    def _awaits_a_check(self) -> bool:
        """Once one worker has passed, another that has fallen silent is left to join late."""
        if not self.capacities(is_search=False):
            return bool(self._checks)
        return any(self._silence[worker] < _SILENCE_OF_A_HUNG_WORKER for worker in self._checks)

    def search_on_gpus(self) -> None:
        self.searches_on_gpus = True
        self._tell_of_faults()

    def look(self, *, now: bool = False) -> None:
        if now or time.monotonic() >= self._next_look:
            present = ask_scheduler(self._client, "identity", n_workers=-1)["workers"]
            latest = max((facts["last_seen"] for facts in present.values()), default=0.0)
            self._silence = {
                WorkerId(address, facts["local_directory"]): latest - facts["last_seen"]
                for address, facts in present.items()
                if facts["status"] in ("running", "paused")
            }
            unsure = self._silence.keys() - self._reports.keys()
            if time.monotonic() >= self._next_second_chance:  # A disk may have been mounted since.
                unsure |= {
                    worker for worker, report in self._reports.items() if report.obstacle and worker in self._silence
                }
                self._next_second_chance = time.monotonic() + _SECONDS_BETWEEN_CHANCES
            for worker in unsure - self._checks.keys():
                self._checks[worker] = start_check(self._client, worker.address, self._demands)
            self._checks = {worker: check for worker, check in self._checks.items() if worker in self._silence}
            self._reports = {worker: report for worker, report in self._reports.items() if worker in self._silence}
            if self._supply:
                self._supply([facts["name"] for facts in present.values()])
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
        for worker in [worker for worker, check in self._checks.items() if check.done()]:
            self._reports[worker] = self._checks.pop(worker).result()
        if self._has_started:
            self._tell_of_faults()

    def is_to_blame(self, address: str, *, is_search: bool) -> bool:
        """Whether a task failed because its worker has broken or gone, so that another one should try it."""
        for worker in self.capacities(is_search):
            if worker.address == address:
                self._reports[worker] = start_check(self._client, address, self._demands).result()
                self.look(now=True)
        return not any(worker.address == address for worker in self.capacities(is_search))

    def note_supply(self) -> None:
        self._lacking_since = None

    def note_lack(self, is_search: bool) -> str:
        """What the work is waiting for. An empty cluster may fill; otherwise Dask would let it wait for ever."""
        needs_gpu = is_search and self.searches_on_gpus
        if not (self._reports or (needs_gpu and not self._supply)):
            self._lacking_since = None
        elif self._lacking_since is None:
            self._lacking_since = time.monotonic()
        elif time.monotonic() - self._lacking_since > self._timeout and not self._checks:
            lacking, repair = ("working GPU", "Start dask-cuda workers.") if needs_gpu else ("usable worker", _REPAIR)
            raise RunError(
                f"The cluster has had no {lacking} for {duration(self._timeout)}. {repair} Then run again; a store "
                f"keeps the finished work.\n{self._faults(most=3)}".rstrip()
            )
        return "a working GPU" if needs_gpu else "a worker"

    def _faults(self, most: int) -> str:
        faulty = sorted(report for report in self._reports.values() if report.obstacle or report.problem)
        lines = [f"- {failure_text(report)}" for report in faulty[:most]]
        return "\n".join(lines + [f"- and {len(faulty) - most} more"] * (len(faulty) > most))

    def _tell_of_faults(self) -> None:
        for address, report in self.reports.items():
            if address not in self._told and (report.obstacle or (report.problem and self.searches_on_gpus)):
                self._told.add(address)
                loss = "One worker gets no tasks" if report.obstacle else "One GPU gets no searches"
                notify(f"{loss}, because {failure_text(report)}.")

"""The Dask cluster that a run uses: the caller's, or a local one."""

import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import dask
from distributed import Client, LocalCluster, Scheduler, SpecCluster, Worker
from distributed.comm.inproc import global_manager
from distributed.core import _expects_comm

from tecluster.messages import InputError

LOOPBACK = "127.0.0.1"
_USUAL_DASHBOARD_PORT = 8787
# Dask's profiler and frequent ticks would take a twentieth of a core from the searches.
_QUIET_DASK = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}


@contextmanager
def local_client(n_threads: int, *, dashboard: bool, over_tcp: bool = False) -> Iterator[Client]:
    """A cluster inside this process, so scripts need no `__main__` guard.

    No port accepts tasks unless it is `over_tcp`, which lets workers in other processes of this machine join.
    """
    # Dask would otherwise look for a route to the internet to name this machine, and warn where there is none.
    global_manager._ip = global_manager._ip or LOOPBACK
    port = _USUAL_DASHBOARD_PORT if dashboard and _is_free(_USUAL_DASHBOARD_PORT) else 0
    # LocalCluster cannot keep an in-process worker's HTTP server on loopback without starting a second dashboard.
    contact = {"protocol": "tcp://", "host": LOOPBACK, "port": 0} if over_tcp else {"protocol": "inproc://"}
    scheduler = contact | {"dashboard": dashboard, "dashboard_address": f"{LOOPBACK}:{port}"}
    worker = contact | {
        "dashboard": False,
        "dashboard_address": f"{LOOPBACK}:0",
        "nthreads": n_threads,
        "memory_limit": None,  # The process is the user's, and their own data must not pause the work.
    }
    with ExitStack() as stack:
        stack.callback(_expects_comm.cache_clear)  # This cache would keep every closed cluster in memory.
        with dask.config.set(_QUIET_DASK):
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": scheduler},
                workers={0: {"cls": Worker, "options": worker}},
                silence_logs=logging.ERROR,
            )
        # Entering a Client would make it the current one for the user's other Dask work.
        yield stack.enter_context(closing(Client(stack.enter_context(cluster), set_as_default=False)))


@contextmanager
def given_client(client: Any) -> Iterator[Client]:
    """The caller's client, which stays open, or a connection to the scheduler at an address."""
    if isinstance(client, Client):
        if client.status != "running":
            raise InputError(f"The client is {client.status}. Connect a new one, or leave client out.")
        yield client
        return
    if not isinstance(client, str) and not hasattr(client, "scheduler_address"):
        raise InputError(f"client must be a dask.distributed Client or a scheduler's address, but is {client!r}.")
    try:
        connected = Client(client, set_as_default=False, timeout=10)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {client} ({error}). Start it, or correct the address."
        ) from None
    with closing(connected):
        yield connected


def is_on_this_machine(client: Client) -> bool:
    return isinstance(client.cluster, LocalCluster) or str(getattr(client.scheduler, "address", "")).startswith(
        "inproc://"
    )


def _is_free(port: int) -> bool:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((LOOPBACK, port))
        except OSError:
            return False
    return True

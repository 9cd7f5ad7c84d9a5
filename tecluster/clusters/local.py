"""A Dask cluster inside this process."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import dask
import distributed
from distributed import SpecCluster, Worker
from distributed.comm.inproc import global_manager
from distributed.core import _expects_comm

from tecluster.clusters.log_filters import hiding_interrupted_calls, hiding_last_heartbeat
from tecluster.clusters.loopback import ANY_PORT, LOOPBACK, dashboard_address
from tecluster.clusters.quiet import Client, Scheduler

# Dask's profiler and frequent ticks would take a twentieth of a core from the searches.
_QUIET_DASK = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}
# After Ctrl-Z or a laptop's sleep, the scheduler would drop its only worker for its silence, and then wait for ever.
_NO_TIMEOUT = {"distributed.scheduler.worker-ttl": None}


@contextmanager
def local_client(n_threads: int, *, dashboard: bool, over_tcp: bool = False) -> Iterator[distributed.Client]:
    """Its workers are threads, so scripts need no `__main__` guard.

    No port accepts tasks unless it is `over_tcp`, which lets workers in other processes of this machine join.
    """
    # Dask would otherwise look for a route to the internet to name this machine, and warn where there is none.
    global_manager._ip = global_manager._ip or LOOPBACK
    http_address = dashboard_address() if dashboard else ANY_PORT
    # LocalCluster cannot keep an in-process worker's HTTP server on loopback without starting a second dashboard.
    contact = {"protocol": "tcp://", "host": LOOPBACK, "port": 0} if over_tcp else {"protocol": "inproc://"}
    scheduler = contact | {"dashboard": dashboard, "dashboard_address": http_address}
    worker = contact | {
        "dashboard": False,
        "dashboard_address": ANY_PORT,
        "nthreads": n_threads,
        "memory_limit": None,  # The process is the user's, and their own data must not pause the work.
    }
    with hiding_interrupted_calls(), ExitStack() as while_closing, ExitStack() as stack:
        stack.callback(_expects_comm.cache_clear)  # This cache would keep every closed cluster in memory.
        with dask.config.set(_QUIET_DASK | ({} if over_tcp else _NO_TIMEOUT)):
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": scheduler},
                workers={0: {"cls": Worker, "options": worker}},
                silence_logs=logging.ERROR,
            )
        # Entering a Client would make it the current one for the user's other Dask work.
        client = stack.enter_context(closing(Client(stack.enter_context(cluster), set_as_default=False)))
        stack.callback(while_closing.enter_context, hiding_last_heartbeat())
        yield client

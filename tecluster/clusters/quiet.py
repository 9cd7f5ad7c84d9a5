"""Dask's scheduler and client for use inside the user's process, where they must start and end without noise.

The classes keep Dask's names, because Dask finds settings such as `blocked-handlers` by the name of the class.

Dask leaves one batched stream of each running when they close. If its timer fires just as the event loop ends, asyncio
prints "Future exception was never retrieved". So these classes close their streams.
"""

from contextlib import suppress
from typing import Any

import distributed
from distributed.scheduler import WorkerStatusPlugin

from tecluster.clusters.loopback import ANY_PORT, LOOPBACK, USUAL_DASHBOARD_PORT, dashboard_address
from tecluster.clusters.nvml import stop_failing_gpu_monitor


class Scheduler(distributed.Scheduler):
    def __init__(self, **options: Any) -> None:
        stop_failing_gpu_monitor()
        super().__init__(**options)

    def start_http_server(self, routes: Any, address: str | None, *arguments: Any, **options: Any) -> None:  # type: ignore[override]
        """Dask warns if a port is in use. A look beforehand would not do, as two runs may start at the same moment."""
        wants_usual_port = address == dashboard_address()
        super().start_http_server(routes, ANY_PORT if wants_usual_port else address, *arguments, **options)
        if wants_usual_port:
            with suppress(OSError):
                self.http_server.listen(USUAL_DASHBOARD_PORT, LOOPBACK)
                self.http_server.port = USUAL_DASHBOARD_PORT  # type: ignore[attr-defined]

    async def close(self, timeout: float | None = None, reason: str = "unknown") -> None:
        await super().close(timeout, reason)
        plugin = self.plugins.get(WorkerStatusPlugin.name)
        if isinstance(plugin, WorkerStatusPlugin):
            await plugin.bcomm.close()


class Client(distributed.Client):
    async def _close(self, fast: bool = False) -> None:
        stream = self.scheduler_comm
        await super()._close(fast)
        if stream is not None:
            await stream.close()

"""The tecluster page of Dask's dashboard. This module is also a preload for `dask scheduler`."""

import asyncio
import secrets
from contextlib import suppress
from typing import Any, NamedTuple

from distributed import Scheduler
from tornado.web import RequestHandler

from tecluster.clusters.connection import PAGE
from tecluster.monitoring.registry import JobRegistry
from tecluster.monitoring.status import Status
from tecluster.views.status import render

_NOTHING_FROM_OUTSIDE = "default-src 'none'; connect-src 'self'; img-src data:; style-src 'unsafe-inline'"


class _Card(NamedTuple):
    status: Status
    markup: str


_latest_cards: dict[str, _Card] = {}  # by store


def _markup(template: str, statuses: list[Status], nonce: str) -> str:
    """A finished job's status stays the same object, so its card is made once and not every second."""
    global _latest_cards
    cards = {}
    for status in statuses:
        card = _latest_cards.get(status.store)
        if card is None or card.status is not status:
            card = _Card(status, render("job.html", status=status, is_on_page=True))
        cards[status.store] = card
    _latest_cards = cards
    return render(template, cards=list(cards.values()), nonce=nonce)


class _Page(RequestHandler):
    def initialize(self, registry: JobRegistry, template: str) -> None:
        self._registry, self._template = registry, template

    async def get(self) -> None:
        statuses, nonce = self._registry.statuses(), secrets.token_urlsafe()
        self.set_header("Content-Security-Policy", f"{_NOTHING_FROM_OUTSIDE}; script-src 'nonce-{nonce}'")
        # In a thread, so that a large study does not hold up the scheduler.
        self.write(await asyncio.to_thread(_markup, self._template, statuses, nonce))


def dask_setup(dask_scheduler: Scheduler) -> None:
    """Give the scheduler its registry of jobs and the page, unless it has them."""
    if JobRegistry.name in dask_scheduler.plugins:
        return
    registry, application = JobRegistry.of(dask_scheduler), dask_scheduler.http_application
    routes = {f"/{PAGE}": "page.html", f"/{PAGE}/jobs": "jobs.html"}
    # The dashboard may have a prefix.
    application.add_handlers(
        ".*",
        [(f".*{route}", _Page, {"registry": registry, "template": template}) for route, template in routes.items()],
    )
    for bokeh in application.applications:
        _add_to_the_menu(bokeh)


def _add_to_the_menu(bokeh: Any) -> None:
    """Dask has no way to ask for this. Its pages share one list of names, among the arguments of their makers."""
    with suppress(AttributeError, LookupError, StopIteration):
        status_page = next(page for path, page in bokeh._applications.items() if path.endswith("/status"))
        status_page.application.handlers[0]._func.args[1]["pages"].insert(1, PAGE)

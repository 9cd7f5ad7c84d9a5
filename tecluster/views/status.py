"""A job's status as text and as HTML. Both show the same facts, in the same words."""

import time
from collections.abc import Sequence
from functools import cache
from typing import Any

from tecluster.messages import counted, duration
from tecluster.monitoring.status import RecordingStatus, Status
from tecluster.views.text import aligned, printable

_HOW_TO_GO_ON = "run the study again to resume"


def percent(done: int, total: int) -> str:
    """Never 100% before the end."""
    return f"{100 * done // total}%" if total else "-"


def state_text(status: Status) -> str:
    is_resumable = status.state in ("stopped", "cancelled")
    return f"{status.state}; {_HOW_TO_GO_ON}" if is_resumable else status.state


def recordings_done(status: Status) -> str:
    n_done = sum(recording.state == "done" for recording in status.recordings)
    return f"{n_done} of {counted(len(status.recordings), 'recording')} done"


def facts(status: Status) -> dict[str, str]:
    rate, left = status.chunks_per_second, status.seconds_left
    rows = {
        "now": status.activity,
        "chunks": status.n_chunks
        and f"{status.n_chunks_done:,} of {status.n_chunks:,} ({percent(status.n_chunks_done, status.n_chunks)})",
        "speed": rate and f"{rate:,.{0 if rate >= 10 else 2}f} chunks a second",
        "time left": left is not None and f"about {duration(max(1.0, left))}",
        "priority": status.priority and str(status.priority),
        "ended": status.state != "running"
        and status.updated
        and time.strftime("%Y-%m-%d %H:%M %Z", time.localtime(status.updated)),
        "store": status.store,
    }
    return {name: text for name, text in rows.items() if isinstance(text, str) and text}


def window_titles(recordings: Sequence[RecordingStatus]) -> list[str]:
    """Without stated windows, each recording's one window is as long as its trials allow."""
    spans = {tuple((window.start, window.stop) for window in r.windows) for r in recordings if r.windows}
    if len(spans) == 1:
        return [f"{start:g} to {stop:g} s" for start, stop in spans.pop()]
    return [f"window {number}" for number in range(max(map(len, spans), default=0))]


def status_text(status: Status) -> str:
    recordings, shown = status.recordings, facts(status)
    if status.state == "running" and status.dashboard:
        shown["dashboard"] = status.dashboard
    columns: dict[str, Sequence[object]] = {
        "subject": [recording.subject for recording in recordings],
        "condition": [recording.condition for recording in recordings],
        "links done": [f"{r.n_links_done} of {r.n_links}" if r.n_links else "-" for r in recordings],
        "state": [recording.state for recording in recordings],
    }
    titles = window_titles(recordings)
    for index, title in enumerate(titles):
        windows = [recording.windows[index] if index < len(recording.windows) else None for recording in recordings]
        columns[title] = [percent(window.n_chunks_done, window.n_chunks) if window else "" for window in windows]
    if any(recording.failure for recording in recordings):
        columns["cause"] = [recording.failure or "" for recording in recordings]
    heading = f"{status.name}: {state_text(status)} ({recordings_done(status)})"
    lines = [heading, *(f"  {name:<11}{text}" for name, text in shown.items())]
    parts = ["\n".join(map(printable, lines)), aligned(columns, right=["links done", *titles])]
    if status.error:
        parts.insert(1, "\n".join(map(printable, f"Cause: {status.error}".splitlines())))
    if status.workers and status.state == "running":
        workers: dict[str, Sequence[object]] = {
            "worker": [worker.address for worker in status.workers],
            "device": [worker.device for worker in status.workers],
        }
        if any(worker.problem for worker in status.workers):
            workers["problem"] = [worker.problem or "" for worker in status.workers]
        parts.append(aligned(workers))
    if status.notices:
        parts.append("\n".join(f"Notice: {printable(text)}" for text in status.notices))
    return "\n\n".join(parts)


def jobs_text(statuses: Sequence[Status]) -> str:
    if not statuses:
        return "The scheduler has had no jobs."
    shown = [facts(status) for status in statuses]
    columns: dict[str, Sequence[object]] = {
        "job": [status.name for status in statuses],
        "state": [status.activity or status.state for status in statuses],
        "priority": [status.priority for status in statuses],
    }
    columns |= {name: [own.get(name, "-") for own in shown] for name in ("chunks", "speed", "time left")}
    columns["failed recordings"] = [sum(r.state == "failed" for r in status.recordings) for status in statuses]
    return aligned(columns | {"store": [status.store for status in statuses]}, right=["priority", "failed recordings"])


@cache
def _templates() -> Any:
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("tecluster.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = (facts, percent, recordings_done, state_text, window_titles)
    templates.globals.update({helper.__name__: helper for helper in helpers})
    return templates


def render(template: str, **values: Any) -> str:
    markup: str = _templates().get_template(template).render(**values)
    return markup.encode(errors="backslashreplace").decode()  # A file's name need not be UTF-8.


def status_html(status: Status) -> str:
    """For a notebook, with its own style."""
    return f"<style>{render('job.css')}</style>{render('job.html', status=status, links_to_page=True)}"

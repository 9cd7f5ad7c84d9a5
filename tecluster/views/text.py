"""Tables for the terminal."""

import re
from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from tecluster.jobs.doctor import Diagnosis
from tecluster.views.links import NEGATIVE_NOTE


def printable(value: object) -> str:
    """Control characters in a name must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(value)).encode(errors="backslashreplace").decode()


def aligned(columns: Mapping[str, Sequence[object]], right: Collection[str] = ()) -> str:
    """Plain columns that are never wrapped or cut, so that they survive a pipe."""
    padded = []
    for header, values in columns.items():
        cells = [header, *map(printable, values)]
        width = max(map(len, cells))
        padded.append([cell.rjust(width) if header in right else cell.ljust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))


def _numbers(values: pd.Series, form: str) -> list[str]:
    return ["-" if pd.isna(value) else format(value, form) for value in values]


def link_columns(table: pd.DataFrame) -> dict[str, Sequence[object]]:
    """The columns that say which link a row is."""
    columns: dict[str, Sequence[object]] = {}
    if "subject" in table:
        columns["subject"] = list(table["subject"])
    if "condition" in table and set(table["condition"]) != {"all"}:
        columns["condition"] = list(table["condition"])
    columns["window (s)"] = [
        f"{a:g} to {b:g}" for a, b in zip(table["window_start"], table["window_stop"], strict=True)
    ]
    return columns | {"source": list(table["source"]), "target": list(table["target"])}


def link_table(table: pd.DataFrame) -> str:
    numbers = {
        "TE (nats)": _numbers(table["te_peak"], ".4f"),
        "delay (s)": _numbers(table["reconstructed_delay"], "g"),
        "p": _numbers(table["p_value"], ".3g"),
        "p corrected": _numbers(table["p_corrected"], ".3g"),
    }
    columns = (
        link_columns(table) | numbers | {"significant": ["yes" if flag else "no" for flag in table["significant"]]}
    )
    notes = ["" if note == NEGATIVE_NOTE else note for note in table["note"]]
    text = aligned(columns | ({"note": notes} if any(notes) else {}), right=numbers)
    if (table["te_peak"] < 0).any():
        text += "\n\nNegative TE is the estimator's bias and scatter around a true value near zero. It is not clipped."
    return text


def diagnosis_text(diagnosis: Diagnosis) -> str:
    facts = diagnosis.versions | {"CPU": diagnosis.cpu, "GPUs": diagnosis.gpus}
    workers = diagnosis.workers
    columns: dict[str, Sequence[object]] = {
        "worker": [worker.address for worker in workers],
        "tecluster": [worker.version for worker in workers],
        "device": [worker.hardware for worker in workers],
        "self-check": [f"FAILED: {fault}" if (fault := w.obstacle or w.problem) else "passed" for w in workers],
    }
    this_machine = aligned({"this machine": list(facts), "": list(facts.values())})
    return f"{this_machine}\n\n{aligned(columns) if workers else 'The cluster has no workers.'}"

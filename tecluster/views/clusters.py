"""The table of a group test's clusters."""

import pandas as pd
import xarray as xr

from tecluster.messages import InputError
from tecluster.results.kinds import kind_of
from tecluster.views.links import links

#: For each column of the table: the column of the link table, and how a cluster's rows are combined.
_COLUMNS = {
    "condition": ("condition", "first"),
    "members": ("members", lambda names: ", ".join(dict.fromkeys(names))),
    "start": ("window_start", "min"),
    "stop": ("window_stop", "max"),
    "frequency_low": ("frequency", "min"),
    "frequency_high": ("frequency", "max"),
    "delay_low": ("delay", "min"),
    "delay_high": ("delay", "max"),
    "size": ("cluster_mass", "size"),
    "mass": ("cluster_mass", "first"),
    "p_corrected": ("p_corrected", "first"),
    "significant": ("significant", "first"),
    "n_found": ("found", "sum"),
}


def clusters(test: xr.Dataset) -> pd.DataFrame:
    """A row per cluster of a group test with correction="cluster" or "nbs", the heaviest of each effect first.

    `members` names its links or its channel, and `start` and `stop` give its span in seconds. `size` counts its tests,
    and `n_found` those of them that count as findings. A significant cluster shows that there is an effect. It does not
    show exactly where the effect begins and ends.
    """
    kind = kind_of(test, "clusters")
    if "cluster" not in test:
        raise InputError("clusters needs the result of a group test with correction='cluster' or correction='nbs'.")
    table = links(test)
    table = table[table["cluster"] > 0]
    if "channel" in table:
        table = table.assign(members=table["channel"].astype(str))
    else:
        arrow = " → " if kind.is_directed else " – "
        table = table.assign(members=table["source"].astype(str) + arrow + table["target"].astype(str))
    keys = [name for name in ("effect", "cluster") if name in table]
    columns = {name: rule for name, rule in _COLUMNS.items() if rule[0] in table}
    return table.groupby(keys).agg(**columns).reset_index()

"""Links whose delay another route could explain (Wollstadt 2018, section 3.2).

`delays` is shaped (source, target), in whole samples, with 0 for no link. Whether a loop-free path of a given length
exists is NP-hard. So a table says which walks exist, loops allowed, and a search follows only those, until it has one
without a loop.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Delays = NDArray[np.int64]
Link = tuple[int, int]


class Tags(NamedTuple):
    cascades: dict[Link, list[int]]  # another path from the link's source to its target
    drivers: dict[Link, int]  # a node that drives both ends of the link
    undecided: list[Link]  # The search for a cascade reached its limit.


def tag_links(delays: Delays, tolerance: int, max_steps: int) -> Tags:
    tags = Tags({}, {}, [])
    for source in range(len(delays)):
        _tag_triangles(delays, source, tolerance, tags)
    if others := [(s, t) for s, t in np.argwhere(delays).tolist() if (s, t) not in tags.cascades]:
        # No path is longer than this, so a larger tolerance changes nothing.
        search = _Search(delays, min(tolerance, int(delays.max(axis=1).sum())))
        for link in others:
            if path := search.other_path(*link, max_steps):
                tags.cascades[link] = path
            elif path is None:
                tags.undecided.append(link)
    return tags


def _tag_triangles(delays: Delays, source: int, tolerance: int, tags: Tags) -> None:
    if not len(reached := np.flatnonzero(delays[source])):
        return
    direct, onward = delays[source, reached], delays[np.ix_(reached, reached)]
    misfit = np.where(onward > 0, np.abs(direct[:, None] + onward - direct), tolerance + 1)
    for target in np.flatnonzero(misfit.min(axis=0) <= tolerance):
        tags.cascades[source, int(reached[target])] = [
            source,
            int(reached[misfit[:, target].argmin()]),
            int(reached[target]),
        ]
    for middle, target in reached[np.argwhere(misfit <= tolerance)].tolist():
        tags.drivers.setdefault((middle, target), source)


class _Search:
    def __init__(self, delays: Delays, tolerance: int) -> None:
        self._delays, self._tolerance = delays, tolerance
        sources, targets = np.nonzero(delays)
        steps, (with_links, firsts) = delays[sources, targets], np.unique(sources, return_index=True)
        # Bit t of [budget, node]: a walk from the node reaches t for the first time with 0 to 2 × tolerance left.
        itself = np.packbits(np.eye(len(delays), dtype=bool), axis=1, bitorder="little")
        self._arrives = np.zeros((int(steps.max()) + tolerance + 2, *itself.shape), np.uint8)
        for budget, arrives in enumerate(self._arrives[:-1]):  # The last one stays empty, for an overdrawn budget.
            onward = self._arrives[np.maximum(budget - steps, -1), targets]
            arrives[with_links] = np.bitwise_or.reduceat(onward, firsts) & ~itself[with_links]
            if budget <= 2 * tolerance:
                arrives |= itself
        # Long links first, which gives short paths.
        self._onward = [np.argsort(-row, kind="stable")[: np.count_nonzero(row)] for row in delays]

    def _choices(self, node: int, budget: int, target: int) -> list[int]:
        onward = self._onward[node]
        left = np.maximum(budget - self._delays[node, onward], -1)
        choices: list[int] = onward[self._arrives[left, onward, target // 8] >> target % 8 & 1 > 0].tolist()
        return [target] if target in choices and budget < self._whole else [c for c in choices[::-1] if c != target]

    def other_path(self, source: int, target: int, max_steps: int) -> list[int] | None:
        """Empty if there is none, and None if the steps did not suffice to tell."""
        self._whole = int(self._delays[source, target]) + self._tolerance
        path, budgets, choices = [source], [self._whole], [self._choices(source, self._whole, target)]
        for _ in range(max_steps):
            while path and not (choices[-1] and choices[-1][-1] not in path):
                if choices[-1]:
                    choices[-1].pop()
                else:
                    del path[-1], budgets[-1], choices[-1]
            if not path or (node := choices[-1].pop()) == target:
                return path and [*path, target]
            budgets.append(budgets[-1] - int(self._delays[path[-1], node]))
            path.append(node)
            choices.append(self._choices(node, budgets[-1], target))
        return None

"""How a link's values are cut into pieces. A piece is one Zarr chunk, and the least that a task computes."""

import math
from itertools import product
from typing import NamedTuple

from tecluster.measures.base import Block

#: Window, source, target, which run of delays, and which run of values.
Piece = tuple[int, int, int, int, int]


class Cut(NamedTuple):
    n_delays: int
    n_values: int
    delays_a_piece: int
    values_a_piece: int

    @property
    def n_runs(self) -> tuple[int, int]:
        return math.ceil(self.n_delays / self.delays_a_piece), math.ceil(self.n_values / self.values_a_piece)

    def span(self, delay_runs: range, value_runs: range) -> tuple[int, int, int, int]:
        """The first and the stop delay of these runs, and then the same for values."""
        delays = delay_runs.start * self.delays_a_piece, min(delay_runs.stop * self.delays_a_piece, self.n_delays)
        values = value_runs.start * self.values_a_piece, min(value_runs.stop * self.values_a_piece, self.n_values)
        return *delays, *values

    def runs(self, block: Block) -> tuple[range, range]:
        delays = range(block.first_delay // self.delays_a_piece, math.ceil(block.stop_delay / self.delays_a_piece))
        values = range(block.first_value // self.values_a_piece, math.ceil(block.stop_value / self.values_a_piece))
        return delays, values

    def pieces(self, block: Block) -> list[Piece]:
        return list(product([block.window], block.sources, [block.target], *self.runs(block)))

    def block(self, piece: Piece) -> Block:
        window, source, target, delays, values = piece
        return Block(window, target, (source,), *self.span(range(delays, delays + 1), range(values, values + 1)))

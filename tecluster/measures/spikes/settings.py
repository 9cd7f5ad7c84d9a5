"""The analysis settings of transfer entropy between spike trains."""

from typing import Annotated

from pydantic import Field

from tecluster.measures.settings import DELAYS, Auto, Delays, Pairs, Picks, Positive, Seconds, SurrogateTest
from tecluster.messages import InputError
from tecluster.options import Number

MOST_ORDER = 20


class Settings(SurrogateTest):
    bin_size: Annotated[Number, Field(ge=1e-9)] = Field(description="a time in seconds, such as 0.001")
    delays: Delays = Field(description=DELAYS)
    picks: Picks = Field(default=None, description="a list of units")
    pairs: Pairs = Field(default=None, description="a list of (source, target) units")
    target_order: Positive = Field(default=1, description="a whole number of bins, at least 1")
    source_order: Positive = Field(default=1, description="a whole number of bins, at least 1")
    duration: Seconds | None = Field(default=None, description="a time in seconds, above 0")
    jitter: Seconds | Auto = Field(default="auto", description="'auto' or a time in seconds, above 0")

    def model_post_init(self, _: object) -> None:
        if (total := self.target_order + self.source_order + 1) > MOST_ORDER:
            raise InputError(
                f"target_order + source_order + 1 is {total}, and the limit is {MOST_ORDER}: the number of patterns "
                "doubles with each bin. Lower the orders, or cover the same time with a larger bin_size."
            )

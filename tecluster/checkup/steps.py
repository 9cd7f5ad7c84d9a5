"""The steps of a checkup. Their code is only named here, because importing it could crash on a broken driver."""

from typing import Literal, NamedTuple


class Options(NamedTuple):
    is_quick: bool = False
    scheduler: str | None = None
    certificates: str | None = None


class Step(NamedTuple):
    title: str
    function: str  # as "module:name"; it takes the options, and returns the text to show
    needs_gpu: bool = False


class Outcome(NamedTuple):
    verdict: Literal["passed", "skipped", "FAILED", "CRASHED", "TIMED OUT"]
    text: str
    seconds: float

    @property
    def is_failure(self) -> bool:
        return self.verdict not in ("passed", "skipped")


class CheckFailedError(Exception):
    """A wrong answer. Unlike other errors, it leaves the process fit for the next step."""


def _step(title: str, function: str, needs_gpu: bool = True) -> Step:
    return Step(title, f"tecluster.checkup.{function}", needs_gpu)


GPU_FACTS = _step("GPU, as CUDA sees it", "facts:cuda")

# The steps that start workers come before those that fill the GPU's memory from the checkup's own process.
STEPS = (
    _step("Machine and versions", "facts:machine", needs_gpu=False),
    _step("Driver, as nvidia-smi sees it", "facts:driver", needs_gpu=False),
    GPU_FACTS,
    _step("Self-check of the workers", "workers:self_check", needs_gpu=False),
    _step("A study on dask-cuda workers", "workers:study"),
    _step("Ordered walk", "comparisons:ordered_walk"),
    _step("Ordered walk with shifts and more neighbours", "comparisons:other_walks"),
    _step("Ordered walk by whole warps", "comparisons:walk_by_warps"),
    _step("Block search", "comparisons:block_search"),
    _step("Subset walk", "comparisons:subset_walk"),
    _step("General search", "comparisons:general_search"),
    _step("Benchmark", "benchmark:benchmark", needs_gpu=False),
)

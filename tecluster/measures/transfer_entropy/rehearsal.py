"""Time one link's search on a sample of its points. How long a search takes depends on the data and on the CPU."""

import math
import time

import numpy as np
import xarray as xr

from tecluster.measures import choices
from tecluster.measures.base import Block, Rehearsal
from tecluster.measures.survey import RecordingSurvey, survey_recording
from tecluster.measures.transfer_entropy.design import RecordingDesign
from tecluster.search.cpu import load_general_search, time_search


def rehearse(recording: xr.DataArray, design: RecordingDesign, draw: int) -> Rehearsal:
    whole, grid, random = design.survey, design.grid(), np.random.default_rng(draw)
    (source, target), window = (
        grid.pairs[int(random.integers(len(grid.pairs)))],
        int(random.integers(len(whole.windows))),
    )
    names = tuple(channel.name for channel in whole.channels)
    settings = design.settings.model_copy(update={"picks": names, "pairs": ((names[source], names[target]),)})

    def timed_survey(quick: bool) -> tuple[RecordingSurvey, float]:
        began = time.perf_counter()
        return survey_recording(settings, recording, whole.identity, quick), time.perf_counter() - began

    load_general_search()
    (_, without_ragwitz), (survey, with_ragwitz) = timed_survey(True), timed_survey(False)
    ragwitz = max(0.0, with_ragwitz - without_ragwitz) * _n_contested(whole) / max(1, _n_contested(survey))

    chosen = choices.choose(settings, survey, choices.agree(settings, [survey]))
    one = RecordingDesign(settings=settings, survey=survey, choices=chosen)
    arrays = {name: np.zeros(layout.shape, layout.dtype) for name, layout in one.layout().items()}
    for name, index, values in one.prepare(recording):
        arrays[name][index] = values
    block = Block(window, target, (source,), 0, len(survey.delays), 0, grid.shape[4])
    ((_, batch),) = one.batches(arrays, block)
    expected = float(grid.block_seconds[window, target])
    block_seconds, chunk_seconds = time_search(batch)
    walks = chunk_seconds * math.prod(block.shape)
    return Rehearsal(expected, block_seconds, grid.seconds(block) - expected, walks, 0.0 if whole.complete else ragwitz)


def _n_contested(survey: RecordingSurvey) -> int:
    return sum(any(len(fit) > 1 for fit in channel.candidates.values()) for channel in survey.channels)

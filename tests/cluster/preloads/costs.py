"""A scheduler's preload that fixes the cost model, so that tests know the chunks and tasks of a submitted study.

Each link's surrogates cost one second, and so are a chunk. The other rounds cost nothing, and join the first task.
"""


def dask_setup(scheduler):
    from tecluster.measures.transfer_entropy.link_rounds import LinkRound

    real_cost = LinkRound.cost_by_target

    def cost_by_target(self, batch_seconds, cell_seconds, task_bytes):
        seconds = 1 / len(self.analysis.survey.delays) if self.name == "surrogates" else 1e-9
        return real_cost(self, 0 * batch_seconds, 0 * cell_seconds + seconds, task_bytes)

    LinkRound.cost_by_target = cost_by_target

"""The pretended GPU, which tests can adjust and question. Worker processes are adjusted through their environment."""

import json
import os
from collections import Counter

#: A slip that moves some counts by one.
PLANTED_BUG = ("&& sorted[index] < radius;", "&& sorted[index] <= radius;")


class Machine:
    def __init__(self):
        self.capacity, self.used, self.peak, self.n_refusals = 2**28, 0, 0, 0
        self.unreported = 0  # memory that another program takes after it was measured
        self.pool_limit = 0
        self.sanitizer = ""
        self.edit = PLANTED_BUG if self.gpu in os.environ.get("STAND_IN_FAULTY_GPUS", "").split(",") else None
        self.launches, self.uploads, self.downloads = [], [], []
        self.n_columns = Counter()  # of distances that each kernel has measured

    @property
    def visible(self):
        return [name for name in os.environ.get("CUDA_VISIBLE_DEVICES", "0,1").split(",") if name in ("0", "1")]

    @property
    def gpu(self):
        return next(iter(self.visible), None)

    def record_launch(self, kernel, n_blocks):
        if os.path.exists(f"{os.environ.get('STAND_IN_LOG')}.breaks-{self.gpu}"):
            raise RuntimeError("CUDA_ERROR_ECC_UNCORRECTABLE: uncorrectable ECC error encountered")
        self.launches.append((kernel, n_blocks))
        if path := os.environ.get("STAND_IN_LOG"):
            from distributed.worker import thread_state

            event = {"pid": os.getpid(), "gpu": self.gpu, "kernel": kernel, "task": getattr(thread_state, "key", "")}
            with open(path, "a") as log:
                print(json.dumps(event), file=log)


machine = Machine()

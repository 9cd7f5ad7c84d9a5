"""A worker's preload that lets a test hold searches in mid-task, and see which ones were made."""

import json
import os
import time
from pathlib import Path

from filelock import FileLock


def dask_setup(worker):
    from tecluster.search import cpu

    folder, real_search = Path(os.environ["GATE"]), cpu.search

    def may_pass():
        with FileLock(folder / "lock"):
            allowed = int((folder / "allowed").read_text())
            (folder / "allowed").write_text(str(max(0, allowed - 1)))
        return allowed > 0

    def search(batch, checkpoint, **options):
        if batch.future.shape[0] == 11:  # the mark of a recording that ends its worker, as a lack of memory would
            os._exit(1)
        if batch.shape[2] == 1:  # Only searches with surrogates are held and counted.
            return real_search(batch, checkpoint=checkpoint, **options)
        held = folder / f"held-{os.getpid()}"
        try:
            while not may_pass():
                held.touch()
                checkpoint()
                time.sleep(0.05)
        finally:
            held.unlink(missing_ok=True)
        study = worker.get_current_task().partition("-")[0]
        with (folder / "log").open("a") as log:
            log.write(json.dumps({"pid": os.getpid(), "task": study, "cells": batch.shape[0] * batch.shape[1]}) + "\n")
        return real_search(batch, checkpoint=checkpoint, **options)

    cpu.search = search

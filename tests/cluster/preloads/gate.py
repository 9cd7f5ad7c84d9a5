"""A worker's preload that lets a test hold searches in mid-task, and see which ones were made."""

import json
import os
import time
from pathlib import Path

from filelock import FileLock


def dask_setup(worker):
    from tecluster.search import cpu
    from tecluster.store.recording import StoredRecording

    folder, real_search = Path(os.environ["GATE"]), cpu.search
    real_prepare = StoredRecording.prepare

    def may_pass():
        with FileLock(folder / "lock"):
            allowed = int((folder / "allowed").read_text())
            (folder / "allowed").write_text(str(max(0, allowed - 1)))
        return allowed > 0

    def hang_if_asked():
        if (folder / f"hangs-{os.getpid()}").exists():
            (folder / f"hanging-{os.getpid()}").touch()
            time.sleep(3600)

    def must_fail():
        with FileLock(folder / "lock"):
            n_errors = int((folder / "errors").read_text()) if (folder / "errors").exists() else 0
            if n_errors:
                (folder / "errors").write_text(str(n_errors - 1))
        return n_errors > 0

    def prepare(stored, recording):
        while (folder / f"slow-{stored.folder.path.parent.name.partition('-')[0]}").exists():
            time.sleep(0.05)
        hang_if_asked()
        real_prepare(stored, recording)

    def search(batch, checkpoint, **options):
        if batch.future.shape[0] == 11:  # the mark of a recording that ends its worker, as a lack of memory would
            os._exit(1)
        if batch.shape[2] == 1:  # Only searches with surrogates are held and counted.
            return real_search(batch, checkpoint=checkpoint, **options)
        if must_fail():
            raise OSError("The disk has a hiccup.")
        held = folder / f"held-{os.getpid()}"
        try:
            while not may_pass():
                held.touch()
                hang_if_asked()
                checkpoint()
                time.sleep(0.05)
        finally:
            held.unlink(missing_ok=True)
        study = worker.get_current_task().partition("-")[0]
        with (folder / "log").open("a") as log:
            log.write(json.dumps({"pid": os.getpid(), "task": study, "cells": batch.shape[0] * batch.shape[1]}) + "\n")
        return real_search(batch, checkpoint=checkpoint, **options)

    cpu.search = search
    StoredRecording.prepare = prepare

"""Statuses of any size, without the work."""

from tecluster.monitoring.status import RecordingStatus, Status, WindowStatus, WorkerStatus

WAITING = (
    "waiting for Slurm, which keeps job 4711 pending because it asks for more time than the partition gpu allows; "
    "lower walltime in [cluster.slurm], or name another partition"
)
PROBLEM = (
    "Dask has paused it, because it uses 7.1 of its 8 GiB of memory; give it more memory or fewer threads, "
    "or end the other programs on its machine"
)


def recording(subject, share=1.0, n_windows=3, failure=None):
    """Its windows are finished in their order, up to that share."""
    done = [min(1, max(0, share * n_windows - number)) for number in range(0 if failure else n_windows)]
    windows = [
        WindowStatus(
            start=number / 100,
            stop=(number + 1) / 100,
            n_links_done=int(12 * part),
            n_links=12,
            n_chunks_done=int(1000 * part),
            n_chunks=1000,
        )
        for number, part in enumerate(done)
    ]
    return RecordingStatus(subject=str(subject), condition="faces", windows=windows, failure=failure)


def worker(number, problem=None):
    return WorkerStatus(address=f"tls://node{number}:40001", device="CPU, 8 threads", problem=problem)


def status(name, state="running", **facts):
    defaults = {"recordings": [recording(1)], "store": f"/data/{name}.zarr", "updated": 1.8e9}
    return Status(name=name, state=state, **defaults | facts)


def large_status(name="large"):
    """200 windows, 100 recordings and 300 workers."""
    recordings = [recording(number, float(number < 70), 200) for number in range(100)]
    recordings[90] = recording(90, 0.375, 200)
    recordings[95] = recording(95, failure="The file breaks off. Copy it again.")
    workers = [worker(number, PROBLEM if number >= 298 else None) for number in range(300)]
    return status(name, recordings=recordings, workers=workers, activity=WAITING)

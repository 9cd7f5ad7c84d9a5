"""Transfer entropy for multi-subject MEG and EEG studies. The names here are the whole public interface."""

from tecluster import neighbors, simulate
from tecluster.api.job import Job, attach
from tecluster.api.recordings import read, transfer_entropy
from tecluster.api.stores import open_result, read_chunk
from tecluster.api.study import Study
from tecluster.measures import TransferEntropy
from tecluster.messages import InputError, RunError, TeclusterWarning
from tecluster.version import __version__
from tecluster.views.links import links

__all__ = [
    "InputError",
    "Job",
    "RunError",
    "Study",
    "TeclusterWarning",
    "TransferEntropy",
    "__version__",
    "attach",
    "links",
    "neighbors",
    "open_result",
    "read",
    "read_chunk",
    "simulate",
    "transfer_entropy",
]

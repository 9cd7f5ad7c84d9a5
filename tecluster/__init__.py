"""Transfer entropy for multi-subject MEG and EEG studies. The names here are the whole public interface."""

from tecluster import group, neighbors, plot, simulate
from tecluster.api.contrasts import contrast
from tecluster.api.job import Job, attach
from tecluster.api.measures import (
    dtf,
    entropy,
    granger,
    information_storage,
    partial_coherence,
    pdc,
    spike_transfer_entropy,
)
from tecluster.api.recordings import read, read_spikes, transfer_entropy
from tecluster.api.stores import open_result, read_chunk
from tecluster.api.study import Study
from tecluster.measures import (
    DTF,
    PDC,
    Contrast,
    Entropy,
    Granger,
    InformationStorage,
    PartialCoherence,
    SpikeTransferEntropy,
    TransferEntropy,
)
from tecluster.messages import InputError, RunError, TeclusterWarning
from tecluster.results.networks import net_te, tag_indirect
from tecluster.version import __version__
from tecluster.views.converters import to_mne_connectivity, to_networkx
from tecluster.views.links import links
from tecluster.views.report import report

__all__ = [
    "DTF",
    "PDC",
    "Contrast",
    "Entropy",
    "Granger",
    "InformationStorage",
    "InputError",
    "Job",
    "PartialCoherence",
    "RunError",
    "SpikeTransferEntropy",
    "Study",
    "TeclusterWarning",
    "TransferEntropy",
    "__version__",
    "attach",
    "contrast",
    "dtf",
    "entropy",
    "granger",
    "group",
    "information_storage",
    "links",
    "neighbors",
    "net_te",
    "open_result",
    "partial_coherence",
    "pdc",
    "plot",
    "read",
    "read_chunk",
    "read_spikes",
    "report",
    "simulate",
    "spike_transfer_entropy",
    "tag_indirect",
    "to_mne_connectivity",
    "to_networkx",
    "transfer_entropy",
]

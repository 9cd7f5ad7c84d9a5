"""What is computed. Nothing here knows Dask, Zarr or a file."""

from tecluster.measures.base import Measure
from tecluster.measures.entropy import Entropy
from tecluster.measures.linear import DTF, PDC, Granger, PartialCoherence
from tecluster.measures.spikes import SpikeTransferEntropy
from tecluster.measures.storage import InformationStorage
from tecluster.measures.transfer_entropy import TransferEntropy

MEASURES: dict[str, type[Measure]] = {
    measure.name: measure
    for measure in (
        *(TransferEntropy, InformationStorage, Entropy, SpikeTransferEntropy),
        *(Granger, PDC, DTF, PartialCoherence),
    )
}

"""What is computed. Nothing here knows Dask, Zarr or a file."""

from tecluster.measures.base import Measure
from tecluster.measures.transfer_entropy import TransferEntropy

MEASURES: dict[str, type[Measure]] = {measure.name: measure for measure in (TransferEntropy,)}

"""Transfer entropy for multi-subject MEG and EEG studies."""

import lazy_loader

from tecluster.cupy_cache import ensure_cupy_cache as _ensure_cupy_cache

_ensure_cupy_cache()

# Each name of __init__.pyi is imported when it is first used, because Dask and Numba take seconds to import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

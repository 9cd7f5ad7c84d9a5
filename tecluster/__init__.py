"""Transfer entropy for multi-subject MEG and EEG studies."""

import lazy_loader

# Each name of __init__.pyi is imported when it is first used, because Dask and Numba take seconds to import.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

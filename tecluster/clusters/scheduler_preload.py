"""`tecluster scheduler` has Dask import this module before it opens its ports."""

import warnings

# Dask then takes a free port for the dashboard, and logs it. If the user chose the port, we have told them already.
warnings.filterwarnings("ignore", r"Port \d+ is already in use", module=r"distributed\.node")

"""Studies as work: plans and the Dask graph. Nothing here knows a formula."""

"""Studies as work: plans, the Dask graph, clusters and the store. Nothing here knows a formula."""

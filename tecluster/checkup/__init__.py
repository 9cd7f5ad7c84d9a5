"""`tecluster doctor --report`: test and time a machine's GPU, and write one file for a bug report."""

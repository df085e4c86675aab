"""One module a step: read, compute, write. The DAGs and the command line call the same steps."""

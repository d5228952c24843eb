"""A whole problem in one process, for `solve` and for the checks made before `run`."""

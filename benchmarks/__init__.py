"""Measurements of otnode. `python -m benchmarks` runs them, and `python -m benchmarks.paper` the paper."""

"""Real agents on a fake clock and network. `python -m tests.simulation --help` says how to run it."""

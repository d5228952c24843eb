"""The methods, by the name that users give."""

from otnode.methods.admm.consensus import Consensus
from otnode.methods.admm.edge import Edge
from otnode.methods.admm.method import Method

METHODS: dict[str, type[Method]] = {"edge": Edge, "consensus": Consensus, "central": Edge}
"""Under `central`, the root iterates only on what HiGHS cannot solve."""

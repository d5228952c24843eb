"""The methods, by the name that users give."""

from otnode.methods.consensus import Consensus
from otnode.methods.edge import Edge
from otnode.methods.method import Method

METHODS: dict[str, type[Method]] = {"edge": Edge, "consensus": Consensus}

"""The paper's parameters, and its stopping rule as options of otnode."""

from collections.abc import Sequence

from otnode.api import Options
from otnode.methods.settings import MethodName
from otnode.result import TracePoint

METHODS: tuple[MethodName, ...] = ("consensus", "edge")
DELTA = 10.0
EPSILON = 1e-4
AGENT_GAMMAS = (0.0, 0.1, 1.0)
"""The paper's γ is one agent's share of ours."""
MAX_ROUNDS = 200_000


def options(method: MethodName, gamma: float, tol: float = EPSILON) -> Options:
    """δ belongs to the paper's method. `edge` finds its own penalty, as it does for any user."""
    delta = DELTA if method == "consensus" else None
    return Options(method=method, gamma=gamma, delta=delta, stop="residual", tol=tol, max_rounds=MAX_ROUNDS)


def rounds_to_epsilon(trace: Sequence[TracePoint], rounds: int) -> int:
    """Where the paper would stop. otnode goes on until its nodes have agreed to, at `rounds`."""
    return next((point.round for point in trace if point.error < EPSILON), rounds)

"""Answers: one node's share of a plan, and the result for a whole network."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, model_validator

from otnode.problem import FORMAT, Format, Model, Problem

Status = Literal["optimal", "provisional", "rounded", "unfinished", "infeasible", "unbounded", "unbalanced"]
EXIT_CODES: dict[Status, int] = {
    "optimal": 0,
    "provisional": 0,
    "rounded": 0,
    "unbalanced": 2,
    "infeasible": 3,
    "unbounded": 3,
    "unfinished": 4,
}
SOLVED: tuple[Status, ...] = ("optimal", "provisional", "rounded")


def _usable_by_status(fields: Any) -> Any:
    """Version 1 stored no `usable`, and only its solved plans could be acted on."""
    if isinstance(fields, dict) and "usable" not in fields:
        return fields | {"usable": fields.get("status") in SOLVED}
    return fields


class Flow(Model):
    """An arc and what it carries. `index` tells parallel arcs apart."""

    tail: str = Field(alias="from")
    head: str = Field(alias="to")
    flow: float
    index: int = 0
    cost: float = 0.0
    capacity: float | None = None
    lower: float = 0.0
    quadratic: float = 0.0
    reduced_cost: float | None = None
    """What one more unit on this arc would add to the cost, at the plan's prices. None without prices."""

    def terms(self) -> dict[str, Any]:
        """The arc alone, as a problem states it."""
        return self.model_dump(exclude={"flow", "index", "reduced_cost"})


class NodeResult(Model):
    """`supply` is what the node declared, `assigned` what the plan is to move for it."""

    id: str
    supply: float
    assigned: float
    price: float
    unmet: float = 0.0
    """How much of `assigned` the flows do not move. Never negative."""


class Cut(Model):
    """Proof of infeasibility: `nodes` must send (or receive) `needed`, but `arcs` allow only `possible`."""

    nodes: tuple[str, ...]
    shortfall: float
    direction: Literal["send", "receive"]
    needed: float
    possible: float
    arcs: tuple[Flow, ...] = ()


class Plan(NodeResult):
    """One node's share of a result: its price, and the flows on the arcs that touch it."""

    status: Status
    flows: tuple[Flow, ...] = ()
    gap: float = 0.0
    rounds: int = 0
    epoch: str = ""
    members: int = 1
    stale: bool = False
    """The network has changed since, and a new plan is on its way."""
    reason: str = ""
    cut_side: Literal["send", "receive"] | None = None
    cycle_from: str | None = None
    """When unbounded: the previous node on the way from the negative cycle."""
    usable: bool = False
    """Whether these flows can be acted on."""
    imbalance: float = 0.0
    age_s: float | None = None
    """Seconds since this node's data in the plan was read. None for a plan loaded from disk."""

    _default_usable = model_validator(mode="before")(_usable_by_status)


class TracePoint(Model):
    """One round of a solve. `error` is the paper's residual; `norms` has each node's ‖flows‖ if asked for."""

    epoch: int = 1
    round: int
    error: float
    cost: float
    norms: dict[str, float] = {}


class Result(Model):
    """The answer for a network. `imbalance` and `gap` are relative, like the tolerance."""

    model_config = ConfigDict(extra="ignore")

    format: Format = FORMAT
    status: Status
    message: str = ""
    cost: float
    objective: float
    imbalance: float
    gap: float
    rounds: int
    method: str
    gamma: float
    stale: bool = False
    usable: bool = False
    """Whether these flows can be acted on."""
    unmet: float = 0.0
    """The demand that the flows do not serve."""
    nodes: tuple[NodeResult, ...]
    flows: tuple[Flow, ...]
    cut: Cut | None = None
    cycle: tuple[str, ...] | None = None
    waiting: tuple[str, ...] | None = None
    """Why a running network has no current plan yet, or which links it has refused."""
    trace: tuple[TracePoint, ...] = Field((), exclude=True, repr=False)

    _default_usable = model_validator(mode="before")(_usable_by_status)

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.status]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in self.model_dump(mode="json").items() if value is not None}

    def to_problem(self) -> Problem:
        """The network that this result is for, with the assigned supplies and without nodes' own limits."""
        return Problem(
            nodes=[{"id": node.id, "supply": node.assigned} for node in self.nodes],
            arcs=[flow.terms() for flow in self.flows],
            gamma=self.gamma,
        )

    def flow_dict(self, graph: Any = None) -> dict[Any, dict[Any, Any]]:
        """Flows as networkx gives them, `flows[tail][head]`.

        Given the graph that the problem came from, the keys are its own node objects, and a multigraph
        gets `flows[tail][head][key]`. Without it the keys are ids, and parallel arcs are added up.
        """
        label = {str(node): node for node in graph} if graph is not None else {n.id: n.id for n in self.nodes}
        keyed = graph is not None and graph.is_multigraph()
        flows: dict[Any, dict[Any, Any]] = {node: {} for node in label.values()}
        for arc in self.flows:
            tail, head = label[arc.tail], label[arc.head]
            if keyed:
                flows[tail].setdefault(head, {})[list(graph[tail][head])[arc.index]] = arc.flow
            else:
                flows[tail][head] = flows[tail].get(head, 0.0) + arc.flow
        return flows

    def matrix(self) -> NDArray[np.float64]:
        """The plan of a transport problem, as POT gives it: a row per source and a column per sink.

        Rows are the nodes that arcs leave and columns the nodes that arcs enter, in the problem's order.
        """
        tails, heads = {arc.tail for arc in self.flows}, {arc.head for arc in self.flows}
        rows = {id_: place for place, id_ in enumerate(n.id for n in self.nodes if n.id in tails)}
        columns = {id_: place for place, id_ in enumerate(n.id for n in self.nodes if n.id in heads)}
        plan = np.zeros((len(rows), len(columns)))
        for arc in self.flows:
            plan[rows[arc.tail], columns[arc.head]] += arc.flow
        return plan

"""Answers: one node's share of a plan, and the result for a whole network."""

from collections.abc import Iterable
from html import escape
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, model_validator

from otnode.compact import trusted_maker
from otnode.errors import RunError
from otnode.problem import FORMAT, Arc, Format, Model, Problem
from otnode.wording import amount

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
ROWS_IN_A_NOTEBOOK = 10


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


trusted_flow = trusted_maker(Flow)
"""Every field of a `Flow`, in order and known to be valid, as one."""


def flow_on_arc(arc: Arc, flow: float, index: int = 0, reduced_cost: float | None = None) -> Flow:
    """A `Flow` that shares the arc's own ids and numbers. Give Python's finite floats, not numpy's."""
    terms = (arc.cost, arc.capacity, arc.lower, arc.quadratic)
    return trusted_flow(arc.tail, arc.head, flow or 0.0, index, *terms, reduced_cost)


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
    maximize: bool | None = None
    """True when every cost here is a gain, and the plan has the largest total."""
    trace: tuple[TracePoint, ...] = Field((), exclude=True, repr=False)

    _default_usable = model_validator(mode="before")(_usable_by_status)

    def __repr__(self) -> str:
        total = f"{'gain' if self.maximize else 'cost'} {amount(self.cost)}"
        sizes = f"{len(self.nodes):,} nodes, {len(self.flows):,} arcs, {self.rounds:,} rounds"
        return f"<Result {self.status}: {total}; {sizes}{'; ' * bool(self.message)}{self.message}>"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        """What a notebook shows: the repr, and the largest flows."""
        largest = sorted((arc for arc in self.flows if arc.flow), key=lambda arc: -abs(arc.flow))
        rows = [_html_row("th", ("from", "to", "flow", "gain" if self.maximize else "cost"))]
        for arc in largest[:ROWS_IN_A_NOTEBOOK]:
            rows.append(_html_row("td", (arc.tail, arc.head, amount(arc.flow), amount(arc.cost))))
        more = len(largest) - ROWS_IN_A_NOTEBOOK
        rest = f"<p>and {more:,} smaller flows; <code>to_pandas()</code> gives them all</p>" * (more > 0)
        return f"<p>{escape(repr(self)[1:-1])}</p><table>{''.join(rows)}</table>{rest}"

    def to_pandas(self, table: Literal["flows", "nodes"] = "flows") -> Any:
        """A data frame with a row per arc, or per node, and the columns of the result's JSON."""
        try:
            import pandas
        except ImportError:
            raise RunError("to_pandas() needs pandas; run: pip install pandas") from None
        if table not in ("flows", "nodes"):
            raise ValueError(f"the table is 'flows' or 'nodes', not {table!r}")
        rows, model = (self.flows, Flow) if table == "flows" else (self.nodes, NodeResult)
        columns = {
            field.alias or name: pandas.Series(
                [getattr(row, name) for row in rows],
                dtype=field.annotation if field.annotation in (str, int) else float,
            )
            for name, field in model.model_fields.items()
        }
        return pandas.DataFrame(columns)

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.status]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in self.model_dump(mode="json").items() if value is not None}

    def to_problem(self) -> Problem:
        """The network that this result is for, with the assigned supplies and without nodes' own limits."""
        problem = Problem(
            nodes=[{"id": node.id, "supply": node.assigned} for node in self.nodes],
            arcs=[flow.terms() for flow in self.flows],
            gamma=self.gamma,
        )
        return problem.maximizing() if self.maximize else problem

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


def _html_row(tag: str, cells: Iterable[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

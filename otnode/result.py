"""Answers: one node's share of a plan, and the result for a whole network."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, computed_field, model_validator

from otnode.compact import trusted_maker
from otnode.devices import Bid, Offer, Storage
from otnode.errors import InputError
from otnode.fields import first, unless
from otnode.problem import FORMAT, Arc, ArcKey, Format, Model, Problem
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
SAME_AMOUNT = 1e-6
"""Relative. A saved result may have been rounded for reading."""
Schedule = tuple[float, ...]
"""An amount for each period of a plan, from its `start`."""


def _usable_by_status(fields: Any) -> Any:
    """Version 1 stored no `usable`, and only its solved plans could be acted on."""
    if isinstance(fields, dict) and "usable" not in fields:
        return fields | {"usable": fields.get("status") in SOLVED}
    return fields


class Flow(Model):
    """An arc and what leaves on it, in the first period. `index` tells parallel arcs apart."""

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

    efficiency: float = unless(1.0)
    schedule: Schedule | None = unless(None)
    """What leaves in each period, if there are several."""
    list_terms: dict[str, tuple[float | None, ...] | tuple[tuple[float, float], ...]] | None = unless(None)
    """Those of the arc's terms that are lists: its curve, and any by period, from the plan's `start`."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def received(self) -> float:
        """What arrives."""
        return self.flow if self.efficiency == 1 else _product(self.flow, self.efficiency)

    @property
    def lost(self) -> float:
        return float(f"{self.flow * (1 - self.efficiency):.12g}") + 0.0

    @model_validator(mode="before")
    @classmethod
    def _received_follows(cls, fields: Any) -> Any:
        if not isinstance(fields, dict) or "received" not in fields:
            return fields
        numbers = (fields["received"], fields.get("flow"), fields.get("efficiency", 1))
        if all(isinstance(number, float | int) for number in numbers):
            received, flow, efficiency = numbers
            if efficiency != 1 and not math.isclose(received, flow * efficiency, rel_tol=SAME_AMOUNT):
                raise ValueError(f"received is {received:g}, which is not the flow times the efficiency")
        return {key: value for key, value in fields.items() if key != "received"}

    def terms(self) -> dict[str, Any]:
        """The arc alone, as a problem states it."""
        of_the_plan = {"flow", "index", "reduced_cost", "received", "schedule", "list_terms"}
        return self.model_dump(exclude=of_the_plan) | (self.list_terms or {})


def _product(flow: float, efficiency: float) -> float:
    """To 15 digits, so that 0.9 of 3 is 2.7."""
    return float(f"{flow * efficiency:.15g}")


trusted_flow = trusted_maker(Flow)
"""Every field of a `Flow`, in order and known to be valid, as one."""


def flow_on_arc(
    arc: Arc, flow: float | Sequence[float], index: int = 0, reduced_cost: float | None = None
) -> Flow:
    """A `Flow` that shares the arc's own ids and numbers. Give Python's finite floats, not numpy's.

    `flow` may have a number for each period. The arc's lists must count from the same one.
    """
    terms: tuple[Any, ...] = (arc.cost, arc.capacity, arc.lower, arc.efficiency)
    schedule, list_terms = None, dict[str, Any](curve=arc.curve) if arc.curve else None
    if isinstance(flow, list | tuple):
        flow, schedule = flow[0], tuple(flow) if len(flow) > 1 else None
    if tuple in map(type, terms):
        list_terms = {str(name): values for (name,), values in arc.lists()} | (list_terms or {})
        terms = tuple(map(first, terms))
    ends, (*terms_now, efficiency) = (arc.tail, arc.head), terms
    more = (arc.quadratic, reduced_cost, efficiency, schedule, list_terms)
    return trusted_flow(*ends, flow or 0.0, index, *terms_now, *more)


class Dispatch(Model):
    """What an offer or a bid gets: `amount` in the first period, and `schedule` in all of them."""

    name: str | None = None
    amount: float
    schedule: Schedule


class OfferResult(Dispatch):
    terms: Offer
    """Its lists count from the plan's `start`."""


class BidResult(Dispatch):
    terms: Bid


class StorageResult(Model):
    """By period: what it takes from the node, what it gives to it, and what it holds at the end."""

    charge: Schedule
    discharge: Schedule
    level: Schedule
    prices: Schedule
    """Of a unit in store, with the sign of a node's `price`."""
    terms: Storage


class NodeResult(Model):
    """`supply` is what the node declared, `assigned` what the plan is to move for it, in the first period."""

    id: str
    supply: float
    assigned: float
    price: float
    unmet: float = 0.0
    """How much of `assigned` the flows do not move. Never negative."""
    marginal_cost: float | None = unless(None)
    """In an open part, what one more unit of demand here would add to the objective. It is −`price`."""
    marginal_costs: Schedule | None = unless(None)
    offers: tuple[OfferResult, ...] = unless(())
    bids: tuple[BidResult, ...] = unless(())
    storage: StorageResult | None = unless(None)
    supply_by_period: Schedule | None = unless(None)
    """If there are several periods, as are the next two."""
    assigned_by_period: Schedule | None = unless(None)
    unmet_by_period: Schedule | None = unless(None)


class PriceRay(Model):
    """One node's part of a proof that there is no plan. Each list is by period, and a missing one is 0.

    Weigh each node's balance (out − in − offers + bids + charge − discharge = supply) by its `prices`, each
    storage's (level − (1 − loss)·level before − what charging adds + what discharging takes = 0) by
    `storage`, take off each limit's sum less its bound weighed by `throughput` and `limits`, and add it all
    up. The left side then stays below the right for all amounts within their bounds.
    """

    id: str
    prices: Schedule
    storage: Schedule = unless(())
    throughput: Schedule = unless(())
    """Never negative."""
    limits: tuple[Schedule, ...] = unless(())
    """For each limit: above 0 where it weighs the `max`, and below 0 for the `min`."""


class ArcRay(Model):
    head: str = Field(alias="to")
    index: int = 0
    schedule: Schedule


class FlowRay(Model):
    """One node's part of a proof that the objective has no floor. A missing list is 0.

    Any multiple of these amounts can be added to a plan, which keeps every balance, bound and limit and
    lowers the objective.
    """

    id: str
    arcs: tuple[ArcRay, ...] = unless(())
    """Of those that leave the node."""
    offers: tuple[Schedule, ...] = unless(())
    bids: tuple[Schedule, ...] = unless(())
    charge: Schedule = unless(())
    discharge: Schedule = unless(())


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
    start: int = 0
    periods: int = 1
    late_by: int = unless(0)
    """By how many periods this node's own `start` is lower than the plan's."""
    price_ray: PriceRay | None = unless(None)
    flow_ray: FlowRay | None = unless(None)
    bottleneck: tuple[ArcKey, ...] = unless(())
    """Under `private`: the tail, head and index of each of these arcs whose capacity causes a shortage."""

    _default_usable = model_validator(mode="before")(_usable_by_status)


class TracePoint(Model):
    """One round of a solve. `error` is the paper's residual; `norms` has each node's ‖flows‖ if asked for."""

    epoch: int = 1
    round: int
    error: float
    cost: float
    norms: dict[str, float] = {}
    objective: float = 0.0
    imbalance: float | None = None
    """Of the last plan that was checked, as is `gap`."""
    gap: float | None = None
    time_s: float | None = None
    """Since the solve began."""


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
    """The demand that the flows do not serve, over all periods."""
    entropy: float = unless(0.0)
    start: int = 0
    periods: int = 1
    labels: tuple[str, ...] = unless(())
    """The problem's names for the periods."""
    behind: tuple[str, ...] = ()
    """The nodes whose own `start` is lower."""
    members: int | None = unless(None)
    """The size of a private network, if `nodes` and `flows` are only some of its shares."""
    bottleneck: tuple[ArcKey, ...] = unless(())
    """With `members`, in place of a proof: those of `flows` whose capacity causes a shortage."""
    nodes: tuple[NodeResult, ...]
    flows: tuple[Flow, ...]
    cut: Cut | None = None
    cycle: tuple[str, ...] | None = None
    price_ray: tuple[PriceRay, ...] | None = None
    """The proof of `infeasible` where no cut is one."""
    flow_ray: tuple[FlowRay, ...] | None = None
    """The proof of `unbounded` where no cycle is one."""
    warnings: tuple[str, ...] = unless(())
    """What is optimal in the plan, but most likely not what was meant."""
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

    def to_pandas(self, table: Literal["flows", "nodes", "devices", "schedule"] = "flows") -> Any:
        """A data frame with a row per arc, per node, or per offer, bid and amount of storage, in each period.

        The "schedule" has a row per period, and a column for each amount and each marginal cost.
        """
        from otnode.frames import data_frame

        return data_frame(self, table)

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.status]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in self.model_dump(mode="json").items() if value is not None}

    def to_problem(self) -> Problem:
        """The network that this result is for, with the assigned supplies and without nodes' own limits."""
        if self.members:
            raise InputError(
                f"this result has only {len(self.nodes)} of a private network's {self.members} nodes"
            )
        problem = Problem(
            nodes=[
                {"id": node.id, "supply": node.assigned_by_period or node.assigned}
                | {"offers": [each.terms for each in node.offers], "bids": [each.terms for each in node.bids]}
                | {"storage": node.storage and node.storage.terms}
                for node in self.nodes
            ],
            arcs=[flow.terms() for flow in self.flows],
            gamma=self.gamma,
            entropy=self.entropy,
            periods=self.periods,
            labels=self.labels,
            start=self.start,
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

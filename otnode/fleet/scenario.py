"""Scenarios: a file of faults and changes, played on a cluster one after another."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from otnode.daemon.config import one_or_more
from otnode.daemon.impairment import Chance, Impairment, Seconds
from otnode.devices import Bid, Offer
from otnode.errors import InputError, ProblemError, RunError, did_you_mean
from otnode.fields import Bounds, Ceiling, Numbers, Period, Positives
from otnode.fleet.cluster import Cluster
from otnode.fleet.expectation import Expectation
from otnode.fleet.impairments import Impaired
from otnode.formats.toml import load_toml
from otnode.methods.messages import Progress
from otnode.problem import (
    FORMAT,
    Arc,
    Curve,
    Format,
    Limit,
    Model,
    NodeId,
    NonNegative,
    Number,
    Problem,
)
from otnode.protocol.data.changes import UPDATE_KEYS, StorageKeys
from otnode.protocol.data.ledger import TERMS
from otnode.result import Result

Action = Literal[
    "leave", "crash", "freeze", "thaw", "restart", "join", "set", "cut", "impair", "slow", "heal", "forget"
]
Ids = Annotated[tuple[NodeId, ...], BeforeValidator(one_or_more)]
ARC_TERMS = {"index", *TERMS, "remove"}
NODE_KEYS = set(UPDATE_KEYS)
IMPAIRMENT_TERMS = set(Impairment.model_fields)
KEYS: dict[str, tuple[set[str], set[str]]] = {
    "leave": ({"node"}, {"to"}),
    "join": ({"node", "arcs"}, {*NODE_KEYS, "takes_from", "x", "y"}),
    "set": ({"node"}, NODE_KEYS),
    "set arc": ({"arc"}, ARC_TERMS),
    "cut": ({"link"}, set()),
    "impair": (set(), {"link", *IMPAIRMENT_TERMS}),
    "slow": ({"node", "delay_s"}, set()),
    "heal": (set(), {"link", "node"}),
}
"""The keys that an action needs, and those that it may have. The others need only a node."""
EFFECTS: dict[str, tuple[set[str], str | None]] = {
    "leave": ({"running"}, "stopped"),
    "crash": ({"running", "frozen"}, "stopped"),
    "freeze": ({"running"}, "frozen"),
    "thaw": ({"frozen"}, "running"),
    "restart": ({"running", "frozen", "stopped"}, "running"),
    "join": ({"running"}, None),
    "set": ({"running"}, None),
    "slow": ({"running", "frozen", "stopped"}, None),
    "heal": ({"running", "frozen", "stopped"}, None),
    "forget": ({"frozen", "stopped"}, None),
}
"""The states in which an action's node may be, and the state in which it is left."""


class Step(Model):
    action: Action
    at_round: int | None = Field(None, ge=1)
    """A round of the epoch that the step before began. The step is taken then, or on settling if sooner."""
    expect: Expectation | None = None
    """Of the plan that follows."""
    node: NodeId | None = None
    to: Ids = ()
    link: tuple[NodeId, NodeId] | None = None
    supply: Numbers | None = None
    start: Period | None = None
    offers: tuple[Offer, ...] = ()
    bids: tuple[Bid, ...] = ()
    storage: StorageKeys = None
    throughput: Ceiling = None
    limits: tuple[Limit, ...] = ()
    takes_from: Ids = ()
    x: Number | None = None
    y: Number | None = None
    arcs: tuple[Arc, ...] = ()
    arc: tuple[NodeId, NodeId] | None = None
    index: int | None = None
    cost: Numbers | None = None
    capacity: Bounds = None
    lower: Numbers | None = None
    efficiency: Positives | None = None
    curve: Curve | None = None
    quadratic: NonNegative | None = None
    remove: bool = False
    delay_s: Seconds = 0.0
    jitter_s: Seconds = 0.0
    loss: Chance = 0.0

    @model_validator(mode="after")
    def _keys_suit_the_action(self) -> Self:
        needed, optional = KEYS.get(
            "set arc" if self.action == "set" and self.arc else self.action, ({"node"}, set())
        )
        if missing := needed - self.model_fields_set:
            raise ValueError(f"{self.action} needs {min(missing)!r}")
        if extra := self.model_fields_set - needed - optional - {"action", "at_round", "expect"}:
            raise ValueError(f"{min(extra)!r} has no meaning for this {self.action}")
        if self.action == "set" and not (self.arc or self.given(NODE_KEYS)):
            raise ValueError(f"set needs 'supply', or some of {', '.join(sorted(NODE_KEYS - {'supply'}))}")
        if self.action == "impair" and not self.given(IMPAIRMENT_TERMS):
            raise ValueError("impair needs 'delay_s', 'jitter_s' or 'loss'")
        if self.node and self.link:
            raise ValueError("give 'link' or 'node', not both")
        return self

    def given(self, names: set[str]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in sorted(names & self.model_fields_set)}

    def __str__(self) -> str:
        if self.arc:
            terms = ", ".join(
                name if isinstance(value, tuple) else f"{name} {value}"
                for name, value in self.given(ARC_TERMS).items()
            )
            return f"set the arc {self.arc[0]} → {self.arc[1]}: {terms}"
        if self.action == "set":
            keys = self.given(NODE_KEYS)
            is_number = keys.keys() == {"supply"} and isinstance(self.supply, float)
            return f"set the {', '.join(keys)} of {self.node}" + (f" to {self.supply:g}" if is_number else "")
        place = self.node or " – ".join(self.link or ())
        if self.action in ("impair", "slow"):
            terms = ", ".join(f"{name} {value:g}" for name, value in self.given(IMPAIRMENT_TERMS).items())
            return f"{self.action} {place or 'every link'}: {terms}"
        heirs = f" to {', '.join(self.to)}" if self.to else ""
        return f"{self.action} {place or 'everything'}{heirs}"


class Scenario(Model):
    format: Format = FORMAT
    peer_timeout_s: float = Field(2.0, ge=0.1)
    impairments: tuple[Impaired, ...] = ()
    """In force from the start."""
    seed: int = 0
    expect: Expectation | None = None
    """Of the first plan."""
    steps: tuple[Step, ...] = ()

    @model_validator(mode="after")
    def _can_be_played(self) -> Self:
        if not (self.steps or self.impairments or self.expect):
            raise ValueError("a scenario needs 'steps', 'impairments' or 'expect'")
        for place, (before, step) in enumerate(zip(self.expectations, self.steps, strict=False)):
            if before and step.at_round:
                cause = "this interrupts the solve whose plan the `expect` before it needs; drop one of them"
                raise ProblemError(("steps", place, "at_round"), cause)
        return self

    @property
    def expectations(self) -> list[Expectation | None]:
        """For the start, and then for each step."""
        return [self.expect, *(step.expect for step in self.steps)]

    def cluster_options(self) -> dict[str, Any]:
        """What `play` needs of its cluster."""
        apart = {step.node for step in self.steps if step.action in ("crash", "freeze", "restart")}
        return {
            "apart": apart,
            "peer_timeout_s": self.peer_timeout_s,
            "pause_at": self.steps[0].at_round if self.steps else None,
            "impairments": self.impairments,
            "seed": self.seed,
        }


def load_scenario(path: Path, problem: Problem) -> Scenario:
    """Read a scenario and walk through it, so that a mistake is found before anything starts."""
    scenario = load_toml(path, Scenario)
    states = {node.id: "running" for node in problem.nodes}
    links = {frozenset((arc.tail, arc.head)) for arc in problem.arcs}
    for number, impaired in enumerate(scenario.impairments, start=1):
        if mistake := _unknown([impaired.node], impaired.link, states, links):
            raise InputError(f"{path}: impairment {number}: {mistake}")
    for number, step in enumerate(scenario.steps, start=1):
        if mistake := _rehearse(step, states, links):
            raise InputError(f"{path}: step {number} ({step}): {mistake}")
    for expected in filter(None, scenario.expectations):
        members = expected.members if isinstance(expected.members, tuple) else ()
        if mistake := _unknown(members, None, states, links):
            raise InputError(f"{path}: expect.members: {mistake}")
    return scenario


def _unknown(
    nodes: Iterable[str | None],
    link: tuple[str, str] | None,
    known: Collection[str],
    links: set[frozenset[str]],
) -> str:
    """Words for the first node or link that does not exist, or nothing."""
    for node in (*nodes, *(link or ())):
        if node is not None and node not in known:
            return f"unknown node {node!r}{did_you_mean(node, known)}"
    if link and (link[0] == link[1] or frozenset(link) not in links):
        return f"there is no link between {link[0]!r} and {link[1]!r}"
    return ""


def _rehearse(step: Step, states: dict[str, str], links: set[frozenset[str]]) -> str:
    """Note what the step does to `states` and `links`. Returns why it cannot be taken, or nothing."""
    if step.action == "join" and step.node:
        if step.node in states:
            return f"there is already a node {step.node!r}; restart brings one back"
        states[step.node] = "running"
    pairs = [(arc.tail, arc.head) for arc in step.arcs] + ([step.arc] if step.arc else [])
    if mistake := _unknown((step.node, *step.to, *step.takes_from, *chain(*pairs)), step.link, states, links):
        return mistake
    links.update(map(frozenset, pairs))
    if step.node:
        allowed, after = EFFECTS[step.action]
        if states[step.node] not in allowed:
            return f"node {step.node!r} is {states[step.node]} by then"
        states[step.node] = after or states[step.node]
    return "" if "running" in states.values() else "it leaves no node running"


class Stage(Model):
    """What followed the start, or one step."""

    step: str
    seconds: float
    """From the step until the network had settled again, or was interrupted."""
    result: Result | None
    interrupted_at: int | None = None
    """The round at which the next step was taken, if that came before a plan."""

    def to_dict(self) -> dict[str, Any]:
        outcome = self.result.to_dict() if self.result else {"interrupted_at": self.interrupted_at}
        return {"step": self.step, "seconds": self.seconds, **outcome}


def play(
    scenario: Scenario, cluster: Cluster, on_progress: Callable[[int, Progress], None] | None = None
) -> Iterator[Stage]:
    """Play on a cluster that was made with `scenario.cluster_options()`.

    A stage that is not as expected is the last: RunError follows it.
    """
    pauses = [step.at_round for step in scenario.steps] + [None]
    for number, (step, expected) in enumerate(
        zip([None, *scenario.steps], scenario.expectations, strict=True)
    ):
        began, where = time.monotonic(), f"step {number} ({step})" if step else "the start"
        try:
            if step:
                _take(step, cluster, pauses[number])
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        try:
            result = cluster.wait(expected.within_s if expected else None, on_progress)
        except RunError as error:
            raise RunError(f"{where}: {error}") from None
        seconds = round(time.monotonic() - began, 3)
        yield Stage(
            step=str(step or "start"),
            seconds=seconds,
            result=None if result.stale else result,
            interrupted_at=pauses[number] if result.stale else None,
        )
        if expected and (misses := expected.misses(result, seconds)):
            raise RunError(f"{where} did not end as expected: {'; '.join(misses)}")


def _take(step: Step, cluster: Cluster, next_pause: int | None) -> None:
    node = step.node or ""
    with cluster.stepping(next_pause):
        if step.action == "leave":
            cluster.leave(node, step.to)
        elif step.action == "join":
            cluster.join(node, step.arcs, **step.given(KEYS["join"][1]))
        elif step.arc:
            cluster.set_arc(*step.arc, **step.given(ARC_TERMS))
        elif step.action == "set":
            cluster.update(node, **step.given(NODE_KEYS))
        else:
            place = step.link or ([node] if node else [])
            getattr(cluster, step.action)(*place, **step.given(IMPAIRMENT_TERMS))

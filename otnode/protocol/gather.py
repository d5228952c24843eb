"""The wave behind `status`: a question floods out over the links, and the nodes' shares echo back.

It does not use the epoch's tree, so it also works while there is none, and can say why. While plans
stream out, nodes may give different ones, and a second wave asks them all for the same.

Under `private` a share is blanked before it leaves its node, and masked totals echo back with it.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from otnode.methods.answers import assemble, assemble_some
from otnode.methods.messages import Inconsistent, finite
from otnode.methods.results.explaining import unmet_demand
from otnode.methods.results.totals import clean_sum, cost_and_objective
from otnode.methods.settings import Settings
from otnode.protocol import wire
from otnode.protocol.history import epoch_of
from otnode.protocol.links.link import Link
from otnode.protocol.links.manager import LinkManager
from otnode.protocol.links.stream import Stream
from otnode.protocol.masks import MASKED_SUM, Masks, added, revealed
from otnode.protocol.messages import Answer, Ask, PlanTotals, Share
from otnode.result import Plan, Result
from otnode.wording import some_of

MAX_OPEN = 64
EXPIRY_S = 30.0
MAX_NOTES = 20
REMEMBERED = 1024
SECOND_WAVE = 2**61
"""The bit that tells a query's second wave from its first."""
MAX_ANSWER_BYTES = wire.MAX_FRAME_BYTES - 64
MASKED_TOTALS_BYTES = MASKED_SUM.size * len(PlanTotals._fields)
TOO_LARGE = "has more to report than fits in one message; ask each node with --local"
NO_TOTALS = "a link came or went while the totals were being added up"
IN_A_BLANK_PLAN = ("id", "epoch", "members", "status", "usable", "stale", "start", "periods", "late_by")


class Source(Protocol):
    def note_question(self, question: int) -> None: ...
    def share(self, ask: Ask, silent: Sequence[str], now: float) -> Share: ...


@dataclass
class Wave:
    ask: Ask
    asker: Stream | None
    awaited: dict[Link, Stream]
    shares: list[Share]
    began_at: float
    heard: list[Link]
    """The links by which an ask or an answer has come."""
    masked_totals: list[bytes] = field(default_factory=list)


class Gather:
    def __init__(self, source: Source, links: LinkManager, patience_s: float) -> None:
        self._source, self._links, self._patience_s = source, links, patience_s
        self.waves: dict[int, Wave] = {}
        self._ended: deque[int] = deque(maxlen=REMEMBERED)

    def start(self, query: int, question: int | None, now: float) -> None:
        self._flood(Ask(query=query, question=question), None, now)

    def pass_on(self, ask: Ask, asker: Link, now: float) -> None:
        wave, nothing = self.waves.get(ask.query), Answer(query=ask.query, shares=())
        if wave and wave.awaited.get(asker) is asker.stream:
            # Two asks that cross answer each other.
            self.answer(nothing, asker, now)
        elif wave or ask.query in self._ended:
            # This link came up after the wave had passed.
            asker.send(nothing, now)
        else:
            self._flood(ask, asker, now)

    def _flood(self, ask: Ask, asker: Link | None, now: float) -> None:
        if ask.question is not None:
            self._source.note_question(ask.question)
        others = {link: link.stream for link in self._links.up() if link is not asker and link.stream}
        self.waves[ask.query] = Wave(
            ask, asker.stream if asker else None, others, [], now, [asker] if asker else []
        )
        if len(self.waves) > MAX_OPEN or not others:
            self._end(ask.query, now)
            return
        for stream in others.values():
            stream.send_control(ask, now)

    def answer(self, answer: Answer, link: Link, now: float) -> None:
        wave = self.waves.get(answer.query)
        if wave and wave.awaited.pop(link, None):
            wave.shares += answer.shares
            wave.heard.append(link)
            if answer.masked_totals and len(answer.masked_totals) == MASKED_TOTALS_BYTES:
                wave.masked_totals.append(answer.masked_totals)
            if not wave.awaited:
                self._end(answer.query, now)

    def tick(self, now: float) -> None:
        for query, wave in list(self.waves.items()):
            lost = (k.stream is not s or now - k.heard_at > self._patience_s for k, s in wave.awaited.items())
            if all(lost) or now - wave.began_at > EXPIRY_S:
                self._end(query, now)

    def _end(self, query: int, now: float) -> None:
        wave = self.waves.pop(query)
        self._ended.append(query)
        shares = [self._source.share(wave.ask, [link.id for link in wave.awaited], now), *wave.shares]
        masked_totals = None
        if (settings := self._links.setup.settings).private:
            own = shares[0]
            masked = Masks(wave.heard, f"status {query}").hide(_own_totals(own.plan, settings), "totals")
            masked_totals, blank = (
                added(masked, wave.masked_totals),
                own.model_copy(update={"plan": _blank(own.plan)}),
            )
            shares[0] = blank if wave.asker else _with_totals(shares, masked_totals)
        if wave.asker is None:
            if label := _common_plan(wave.ask, shares):
                self._flood(
                    wave.ask.model_copy(update={"query": query ^ SECOND_WAVE, "plan": label}), None, now
                )
            else:
                self._links.outbox.gathered.append((query ^ SECOND_WAVE if wave.ask.plan else query, shares))
            return
        answer = Answer(query=query, shares=tuple(shares), masked_totals=masked_totals)
        if sum(map(_most_bytes, shares)) > MAX_ANSWER_BYTES and len(wire.pack(answer)) > MAX_ANSWER_BYTES:
            plan = shares[0].plan.model_copy(update={"flows": (), "stale": True})
            answer = Answer(query=query, shares=(Share(plan=plan, waiting=(TOO_LARGE,)),))
        wave.asker.send_control(answer, now)


def _own_totals(plan: Plan, settings: Settings) -> list[float]:
    """An arc counts at its tail."""
    if not plan.usable:
        return [0.0] * len(PlanTotals._fields)
    costs = cost_and_objective([plan], [flow for flow in plan.flows if flow.tail == plan.id], settings)
    return finite([*costs, sum(unmet_demand(plan))])


def _with_totals(shares: Sequence[Share], masked_totals: bytes) -> Share:
    own = shares[0]
    if not is_whole(shares):
        # Taken from the whole network's totals, these would give the missing nodes' own.
        return own.model_copy(update={"totals": PlanTotals(0, 0, 0)})
    try:
        return own.model_copy(
            update={"totals": PlanTotals(*(clean_sum([x]) for x in revealed(masked_totals)))}
        )
    except Inconsistent:
        void = {"status": "unfinished", "usable": False, "stale": True, "reason": NO_TOTALS}
        return own.model_copy(
            update={"totals": PlanTotals(0, 0, 0), "plan": own.plan.model_copy(update=void)}
        )


def _blank(plan: Plan) -> Plan:
    return Plan(supply=0, assigned=0, price=0, **{name: getattr(plan, name) for name in IN_A_BLANK_PLAN})


def _common_plan(ask: Ask, shares: Sequence[Share]) -> str:
    """The plan to ask for by name, if the nodes gave different plans of one epoch.

    All have the earliest. Only the latest holds what a question wants of every node.
    """
    labels = {share.plan.epoch for share in shares}
    if ask.plan or len(labels) == 1 or len({epoch_of(label) for label in labels}) > 1:
        return ""
    if ask.question is None:
        return min(shares, key=lambda share: share.place).plan.epoch
    waiting = any(share.plan.stale for share in shares)
    return (min if waiting else max)(shares, key=lambda share: share.place).plan.epoch


def _most_bytes(share: Share) -> int:
    """Saves packing every answer twice."""
    return 2**16 + 2**12 * len(share.plan.flows)


def is_whole(shares: Sequence[Share]) -> bool:
    """Whether these are the shares of all the members of one plan."""
    plans = [share.plan for share in shares]
    return len({plan.epoch for plan in plans}) == 1 and len({plan.id for plan in plans}) == plans[0].members


def is_current(shares: Sequence[Share]) -> bool:
    return is_whole(shares) and not any(share.plan.stale for share in shares)


def network_result(shares: Sequence[Share], settings: Settings) -> Result:
    """The shares as one result. It is stale unless they make one whole plan, and none is stale."""
    parts = sorted((share.plan for share in shares), key=lambda plan: _natural(plan.id))
    whole = is_whole(shares)
    result = (
        _own_result(shares, shares[0].totals, settings) if shares[0].totals else assemble(parts, settings)
    )
    notes = [f"{share.plan.id} {note}" for share in shares for note in share.waiting]
    update: dict[str, object] = {
        "stale": result.stale or not whole,
        "waiting": tuple(notes[:MAX_NOTES]) or None,
    }
    if absence := _absence(shares):
        update["message"] = "; ".join(filter(None, [result.message, absence]))
    if not whole or not parts[0].epoch:
        message = "the network has no plan yet for its present members"
        update |= {"status": "unfinished", "message": message, "cut": None, "cycle": None, "usable": False}
    return result.model_copy(update=update)


def _own_result(shares: Sequence[Share], totals: PlanTotals, settings: Settings) -> Result:
    """The share of the node that was asked, with the status and the totals of its private network."""
    plans = sorted((share.plan for share in shares), key=lambda plan: _natural(plan.id))
    own = shares[0].plan
    members = max(own.members, len(plans))
    result = assemble_some([own], settings, members) if members > 1 else assemble([own], settings)
    of_all = {"stale": any(plan.stale for plan in plans), "behind": tuple(p.id for p in plans if p.late_by)}
    return result.model_copy(update=of_all | (totals._asdict() if own.usable else {}))


def _absence(shares: Sequence[Share]) -> str:
    """Whom the plan is without, and so why others' supplies may differ from what they declared."""
    absent = sorted({node for share in shares for node in (*share.absent, *share.heir_of)}, key=_natural)
    if not absent:
        return ""
    heirs = sorted((share.plan.id for share in shares if share.heir_of), key=_natural)
    who = f"node {absent[0]} is" if len(absent) == 1 else f"nodes {some_of(absent)} are"
    whose = "its" if len(absent) == 1 else "their"
    return f"{who} absent" + (f", and {whose} supply went to {some_of(heirs)}" if heirs else "")


def _natural(node: str) -> tuple[int, str]:
    return len(node), node

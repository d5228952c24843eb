"""The wave behind `status`: a question floods out over the links, and the nodes' shares echo back.

It does not use the epoch's tree, so it also works while there is none, and can say why.
"""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from otnode.methods.answers import assemble
from otnode.methods.settings import Settings
from otnode.protocol import wire
from otnode.protocol.links.link import Link
from otnode.protocol.links.stream import Stream
from otnode.protocol.messages import Answer, Ask, Share
from otnode.protocol.outbox import Outbox
from otnode.result import Result

MAX_OPEN = 64
EXPIRY_S = 30.0
MAX_NOTES = 20
MAX_ANSWER_BYTES = wire.MAX_FRAME_BYTES - 64
TOO_LARGE = "has more to report than fits in one message; ask each node with --local"


@dataclass
class Wave:
    asker: Stream | None
    awaited: dict[Link, Stream]
    shares: list[Share]
    began_at: float


class Gather:
    def __init__(
        self, own_share: Callable[[float, Sequence[str]], Share], patience_s: float, outbox: Outbox
    ) -> None:
        """`own_share` takes the time and the neighbours that gave no answer."""
        self._own_share, self._patience_s = own_share, patience_s
        self.waves: dict[int, Wave] = {}
        self._ended: deque[int] = deque(maxlen=1024)
        self._gathered = outbox.gathered

    def ask(self, query: int, asker: Link | None, links: Sequence[Link], now: float) -> None:
        wave, nothing = self.waves.get(query), Answer(query=query, shares=())
        if asker and wave and wave.awaited.get(asker) is asker.stream:
            # Two asks that cross answer each other.
            self.answer(nothing, asker, now)
        elif asker and (wave or query in self._ended):
            # This link came up after the wave had passed.
            asker.send(nothing, now)
        else:
            others = {link: link.stream for link in links if link is not asker and link.stream}
            self.waves[query] = Wave(asker.stream if asker else None, others, [], now)
            if len(self.waves) > MAX_OPEN or not others:
                self._end(query, now)
                return
            for stream in others.values():
                stream.send_control(Ask(query=query), now)

    def answer(self, answer: Answer, link: Link, now: float) -> None:
        wave = self.waves.get(answer.query)
        if wave and wave.awaited.pop(link, None):
            wave.shares += answer.shares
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
        shares = [self._own_share(now, [link.id for link in wave.awaited]), *wave.shares]
        if wave.asker is None:
            self._gathered.append((query, shares))
            return
        answer = Answer(query=query, shares=tuple(shares))
        if sum(map(_most_bytes, shares)) > MAX_ANSWER_BYTES and len(wire.pack(answer)) > MAX_ANSWER_BYTES:
            plan = shares[0].plan.model_copy(update={"flows": (), "stale": True})
            answer = Answer(query=query, shares=(Share(plan=plan, waiting=(TOO_LARGE,)),))
        wave.asker.send_control(answer, now)


def _most_bytes(share: Share) -> int:
    """Saves packing every answer twice."""
    return 2**16 + 2**12 * len(share.plan.flows)


def network_result(shares: Sequence[Share], settings: Settings) -> Result:
    """The shares as one result. It is stale unless all settled in one epoch and no change is pending."""
    parts = sorted((share.plan for share in shares), key=lambda plan: (len(plan.id), plan.id))
    whole = len({plan.epoch for plan in parts}) == 1 and len({plan.id for plan in parts}) == parts[0].members
    result = assemble(parts, settings)
    notes = [f"{share.plan.id} {note}" for share in shares for note in share.waiting]
    update: dict[str, object] = {
        "stale": result.stale or not whole,
        "waiting": tuple(notes[:MAX_NOTES]) or None,
    }
    if not whole or not parts[0].epoch:
        message = "the network has no plan yet for its present members"
        update |= {"status": "unfinished", "message": message, "cut": None, "cycle": None}
    return result.model_copy(update=update)

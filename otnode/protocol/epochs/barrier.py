"""The strict barrier: a node computes round k + 1 when it holds round k from every neighbour.

There is one frame per link and round. The tree's business rides on it as a piggyback.
"""

from collections.abc import Sequence

from otnode.protocol.links.link import Link
from otnode.protocol.messages import PeerError, Piggyback, Round

MOST_WAITING = 2
"""A neighbour can be one round ahead, and no more."""
MOST_WAITING_LOOSE = 4096
"""Loose values replace one another, so what waits is the tree's business: at worst a claim a member."""


class OutOfStep(PeerError):
    """A neighbour sent a round that does not fit."""

    def __init__(self, link: Link) -> None:
        super().__init__("inconsistent", f"{link.id} sent a round that does not fit the epoch")
        self.link = link


def enqueue(link: Link, message: Round) -> None:
    rounds = link.rounds
    if len(rounds) > MOST_WAITING and all(
        m.loose and not m.piggyback for m in (message, rounds[-1], rounds[-2])
    ):
        del rounds[-2]
    rounds.append(message)
    if len(rounds) > MOST_WAITING and (
        len(rounds) > MOST_WAITING_LOOSE or sum(not each.loose for each in rounds) > MOST_WAITING
    ):
        raise OutOfStep(link)


class StrictBarrier:
    def __init__(self, links: Sequence[Link], number: int = 0) -> None:
        self.links, self.round = links, number
        self.outgoing: dict[str, Piggyback] = {}
        """For the next round that is sent."""
        self._values: Sequence[list[float]] = []

    def awaited(self) -> list[Link]:
        return [link for link in self.links if not link.rounds]

    @property
    def ready(self) -> bool:
        for link in self.links:
            # A neighbour steps loosely until the decision to stop reaches it.
            while link.rounds and link.rounds[0].loose:
                link.rounds.popleft()
            if not link.rounds:
                return False
        return True

    def send(self, values: Sequence[list[float]], now: float) -> None:
        self.round += 1
        self._values = values
        for link, numbers in zip(self.links, values, strict=True):
            assert link.stream
            link.stream.send_round(self.round, numbers, self.outgoing.pop(link.id, None), now)

    def take(self) -> tuple[list[list[float]], dict[str, Piggyback]]:
        """The neighbours' values for this round, and their piggybacks."""
        arrived, piggybacks = [], {}
        for link, sent in zip(self.links, self._values, strict=True):
            number, values, piggyback, _ = link.rounds.popleft()
            if number != self.round or len(values) != len(sent):
                raise OutOfStep(link)
            arrived.append(values)
            if piggyback:
                piggybacks[link.id] = piggyback
        return arrived, piggybacks

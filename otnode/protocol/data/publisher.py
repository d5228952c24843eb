"""Keeps the neighbours' copies of this node's record up to date, so that they can stand in for it."""

import math
from collections.abc import Iterable

from otnode.protocol.data.store import NodeStore
from otnode.protocol.links.link import Link
from otnode.protocol.links.manager import LinkManager
from otnode.protocol.messages import News, Record

NEWS_BACKLOG = 16
"""News waits while this many frames are unacknowledged, so a stream of changes cannot fill a link."""


class RecordPublisher:
    def __init__(self, link_manager: LinkManager) -> None:
        self._manager = link_manager
        self.heirs: tuple[str, ...] | None = None
        """Set once the node is leaving."""
        self.version = (0, 0)
        self._met: set[str] = set()
        self._owed: dict[Link, bool] = {}
        """Whether each is owed the arcs, and not only the record."""
        self._record_due_at = -math.inf

    def meet(self, link: Link) -> None:
        self._met = (self._met & self._manager.links.keys()) | {link.id}
        self.owe([link])

    def supersede(self, counter: int) -> None:
        """An earlier run may have written records under this counter, with higher serials than ours."""
        self.version = (max(counter + 1, self.version[0]), self.version[1])

    def owe(self, links: Iterable[Link]) -> None:
        self._owed.update(dict.fromkeys(links, True))

    def owe_record(self, links: Iterable[Link]) -> None:
        """An older release needs the arcs with it. None of those has either of these settings."""
        settings = self._manager.setup.settings
        with_arcs = not (settings.plan_every_s or settings.method == "central")
        self._owed = dict.fromkeys(links, with_arcs) | self._owed

    def record(self, store: NodeStore, counter: int) -> Record:
        setup, links = self._manager.setup, self._manager.links.values()
        self.version = (max(counter, self.version[0]), self.version[1] + 1)
        record = Record(
            id=setup.node.id,
            version=self.version,
            supply=store.supply,
            heirs=self.heirs or (),
            left=self.heirs is not None,
            neighbours=tuple(sorted(self._met.union(link.id for link in links if link.address))),
            takes_from=setup.takes_from,
        )
        return record.without_data() if setup.settings.private else record

    def send_news(self, store: NodeStore, counter: int, now: float) -> None:
        """A record alone goes out no more often than plans are made."""
        is_due = now >= self._record_due_at
        for link, with_arcs in list(self._owed.items()):
            if link.stream is None:
                del self._owed[link]
            elif (with_arcs or is_due) and len(link.stream.unacknowledged) < NEWS_BACKLOG:
                del self._owed[link]
                bundles = store.offer(link.id) if with_arcs else None
                link.send(News(record=self.record(store, counter), bundles=bundles), now)
                if not with_arcs:
                    self._record_due_at = now + self._manager.setup.settings.plan_every_s

"""Where the page draws each node. Once the network has been seen whole, no node moves again."""

from collections.abc import Collection, Iterable, Mapping

from otnode.formats.layout import Point, positions


class Layout:
    def __init__(self) -> None:
        self._places: dict[str, Point] = {}
        self._declared: Mapping[str, Point] = {}
        self._pairs: set[tuple[str, str]] = set()
        self._frozen = False

    def place(
        self,
        nodes: Collection[str],
        pairs: Iterable[tuple[str, str]],
        declared: Mapping[str, Point],
        *,
        whole: bool,
    ) -> dict[str, Point]:
        # A layout grown from the first few reports would be a poor one, so until then it starts afresh.
        arcs = self._pairs if self._frozen else set(pairs)
        if self._places.keys() != set(nodes) or declared != self._declared or arcs != self._pairs:
            kept = self._places if self._frozen else {}
            self._places = positions(nodes, pairs if self._frozen else arcs, {**kept, **declared})
            self._declared, self._pairs = declared, arcs
        self._frozen |= whole
        return self._places

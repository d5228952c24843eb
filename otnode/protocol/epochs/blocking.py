"""Keeps an epoch from getting to a solve while a member lacks a feature that some member's data needs.

Needs climb the tree in the census, and so do the older members that each node sees beside it. The first node
that holds a need and a member that lacks it keeps its census back. An older daemon passes on neither, but
no need gets as far as one: the node below it knows what it lacks. So the root never gets a whole census.
"""

from collections.abc import Iterable, Sequence

from otnode.protocol.links.link import Link
from otnode.protocol.messages import MAX_WORDS, Census
from otnode.wording import some_of

MOST_NAMED = 8
"""Older members in one census. Any others are named once these have been upgraded."""


def older_neighbours(features: Iterable[str], links: Sequence[Link]) -> dict[str, list[str]]:
    lacking = {link.id: sorted(set(features) - link.features) for link in links}
    return {node: lacks for node, lacks in lacking.items() if lacks}


def needs_of(parts: Sequence[Census]) -> dict[str, str]:
    return {feature: node for part in reversed(parts) for feature, node in part.needs.items()}


def older_of(parts: Sequence[Census]) -> dict[str, list[str]]:
    """Those that lack the most come first, being the likeliest to be in the way."""
    older = {node: lacks for part in parts for node, lacks in part.older.items()}
    return dict(sorted(older.items(), key=lambda item: (-len(item[1]), item[0]))[:MOST_NAMED])


def why_blocked(parts: Sequence[Census]) -> str:
    """Words that follow a node's id in `waiting`, or nothing."""
    for feature, needer in sorted(needs_of(parts).items()):
        lacking = {node for part in parts for node, lacks in part.older.items() if feature in lacks}
        if lacking or any(feature not in part.features for part in parts):
            nodes = some_of(sorted(lacking)) if lacking else "the nodes with the oldest version"
            cause = f"{needer} uses {feature!r}, which an older otnode would leave out"
            return f"cannot plan: {cause}; upgrade otnode on {nodes}"[:MAX_WORDS]
    return ""

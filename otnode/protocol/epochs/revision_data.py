"""A node's data as it was read for one revision, and the summary of it that climbs the tree."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from otnode.fields import Numbers, rolled
from otnode.methods.admm.registry import METHODS
from otnode.methods.aggregate import Aggregate
from otnode.methods.checks.balance import SupplyTotals
from otnode.methods.checks.survey import ModelSurvey, Survey, WarmStartSizes, shared_bounds, survey
from otnode.methods.messages import Inconsistent
from otnode.methods.model.building import build_subproblem
from otnode.methods.model.subproblem import Subproblem
from otnode.methods.settings import Settings
from otnode.problem import Arc, ArcKey, NodeSpec
from otnode.protocol.data import arcs, limits
from otnode.protocol.data.ledger import Ledger
from otnode.protocol.masks import Masks, added, revealed
from otnode.protocol.messages import Bundles, DataSummary

HASH_RANGE = 2**61


@dataclass(frozen=True)
class NodeData:
    """A node's data at one moment, before its neighbours have had their say on the arcs."""

    node: NodeSpec
    offers: dict[str, Bundles]
    """By neighbour, and under the node's own id its self-loops."""
    changes: int
    """How many changes of data and links the node had seen by then."""
    read_at: float
    needs: frozenset[str]
    """The features that every member must have to plan on it."""


class RevisionData:
    def __init__(self, own: NodeData, theirs: Mapping[str, Bundles]) -> None:
        """`theirs` has the offer of each neighbour that takes part, in the order of their ids."""
        node, self.neighbours = own.node, list(theirs)
        self.arcs: dict[ArcKey, Arc] = {}
        ledgers: dict[tuple[str, str], Ledger] = {}
        for peer, offer in {node.id: Bundles(), **theirs}.items():
            agreed = arcs.agree(own.offers[peer], offer)
            self.arcs |= arcs.keyed(agreed)
            ledgers |= arcs.ledgers(node.id, peer, agreed)
        self.identities: dict[ArcKey, ArcKey] = {
            (*ends, index): (*ends, arc_id)
            for ends, ledger in ledgers.items()
            for index, arc_id in enumerate(ledger.ids)
        }
        """Each arc's key, with its lasting id in place of its index."""
        self.own = replace(own, node=limits.by_index(node, ledgers))

    @property
    def supply(self) -> Numbers:
        """A list counts from period 0, as those of the arcs do."""
        return rolled(self.own.node.supply, -self.own.node.start)

    def arcs_from(self, start: int) -> dict[ArcKey, Arc]:
        return {key: arc.rolled(start) for key, arc in self.arcs.items()}

    def subproblem(self, supply: Numbers, start: int, settings: Settings) -> Subproblem:
        node, links = self.own.node.moved_to(start), [(0, peer) for peer in self.neighbours]
        return build_subproblem(
            [node], self.arcs_from(start).items(), links, settings, [rolled(supply, start)]
        )

    def summary(
        self, settings: Settings, warm: WarmStartSizes | None, masks: Masks | None, *, listed: bool
    ) -> "SubtreeData":
        node = self.own.node
        local, supplies = self.subproblem(self.supply, node.start, settings), {node.id: self.supply}
        sizes, model = survey(local, settings.gamma, warm), ModelSurvey.of(local, node.start)
        totals = SupplyTotals.of({} if listed else supplies, settings.periods)
        masked_sums = None
        if masks:
            shown, masked_sums = masks.conceal(_Figures(sizes, model, totals), "summary")
            sizes, model, totals = shown.survey, shown.model, shown.totals
        digest = hashlib.blake2b(repr([node.id, *self.neighbours]).encode(), digest_size=8).digest()
        data = DataSummary(
            survey=sizes.numbers(),
            totals=totals.numbers(),
            listed=supplies if listed else {},
            topology=int.from_bytes(digest) % HASH_RANGE,
            arcs=shared_bounds(local) if METHODS[settings.method].shares_arcs else [],
            model=model.numbers(),
            masked_sums=masked_sums,
        )
        return SubtreeData(sizes, model, totals, data)


@dataclass(frozen=True)
class _Figures(Aggregate):
    """A summary's aggregates, which are masked as one."""

    survey: Survey
    model: ModelSurvey
    totals: SupplyTotals


@dataclass(frozen=True)
class SubtreeData:
    """A summary as it travels, beside the same numbers with their names."""

    survey: Survey
    model: ModelSurvey | None
    totals: SupplyTotals
    data: DataSummary

    def unmasked(self) -> "SubtreeData":
        """Only the root, which has the whole network's summary, can read its sums under `private`."""
        if not self.data.masked_sums:
            return self
        if self.model is None:
            raise Inconsistent("its summary lacks a part")
        whole = _Figures(self.survey, self.model, self.totals).with_sums(revealed(self.data.masked_sums))
        return SubtreeData(whole.survey, whole.model, whole.totals, self.data)

    def merged(self, subtrees: Iterable[DataSummary]) -> "SubtreeData":
        others: Sequence[DataSummary] = list(subtrees)
        sizes = self.survey.merged(other.survey for other in others)
        totals = self.totals.merged(other.totals for other in others)
        models = [other.model for other in others if other.model is not None]
        model = self.model.merged(models) if self.model and len(models) == len(others) else None
        parts = [self.data, *others]
        data = DataSummary(
            survey=sizes.numbers(),
            totals=totals.numbers(),
            listed={node: supply for part in parts for node, supply in part.listed.items()},
            topology=sum(part.topology for part in parts) % HASH_RANGE,
            arcs=[arc for part in parts for arc in part.arcs],
            model=model.numbers() if model else None,
            masked_sums=self.data.masked_sums
            and added(self.data.masked_sums, (other.masked_sums for other in others)),
        )
        return SubtreeData(sizes, model, totals, data)

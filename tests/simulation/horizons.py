"""Stories with the whole model: losses, curves, offers, bids, storage, and a horizon that rolls.

Here every acknowledged update is kept, so that each share of a plan can be held to exactly one of them.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

from otnode.methods.answers import assemble
from otnode.problem import Arc, NodeSpec, Problem
from otnode.protocol.data.changes import node_change
from tests import model_oracle
from tests.simulation.guarantees import Inspector
from tests.simulation.series import from_period, from_period_0, in_period, node_at, updated
from tests.simulation.shares import Will, inherited
from tests.simulation.story import Story
from tests.simulation.truth import Truth
from tests.simulation.world import World

ARC_TERMS = ("cost", "capacity", "efficiency", "curve")
WRONG_CLOCK = 10**6
LEAST_SCALE = 1e-6
"""The stopping test's floor for amounts near 1, under which flows that die away count as balanced."""


class ModelWorld(World):
    """Nothing in it is forced but the supplies, and nothing pays without end. So there is always a plan."""

    most_nodes = 8

    def __init__(self, chance, *options):
        self.periods, self.start = chance.choice([1, 1, 2, 3, 4]), chance.choice([0, 1001])
        super().__init__(chance, *options)

    def supply(self):
        return self._series(super().supply)

    def terms(self):
        chance, terms = self._chance, super().terms()
        efficiency = self._series(lambda: chance.choice([0.5, 0.9])) if chance.random() < 0.3 else 1.0
        # The oracle for closed parts knows no curves.
        is_curved = (efficiency != 1 or self.periods > 1) and chance.random() < 0.3
        curve = ((0, 0), (2, chance.randint(0, 2)), (2, 3), (5, 4)) if is_curved else ()
        cost = self._series(lambda: chance.randint(1, 9))
        return terms | {"cost": cost, "efficiency": efficiency, "curve": curve}

    def devices(self, kind):
        chance, price = self._chance, "cost" if kind == "offers" else "value"
        return [
            {
                price: self._series(lambda: chance.randint(0, 20)),
                "max": self._series(lambda: chance.randint(0, 6)),
            }
            for _ in range(chance.choice([0, 1, 1, 2]))
        ]

    def storage(self):
        chance = self._chance
        losses = {"charge_efficiency": chance.choice([1, 0.9]), "loss": chance.choice([0, 0.05])}
        return {
            "capacity": 6,
            "level": self.level(),
            "charge": self._series(lambda: chance.randint(1, 4)),
        } | losses

    def level(self):
        return self._chance.randint(0, 24) / 4

    def _series(self, draw):
        is_list = self.periods > 1 and self._chance.random() < 0.6
        return tuple(draw() for _ in range(self.periods)) if is_list else draw()

    def _settings(self, size, max_rounds):
        entropy = self._chance.choice([0, 0, 0, 0.5]) if self.periods > 1 else 0
        model = {"method": "edge", "exact": False, "periods": self.periods, "entropy": entropy}
        # These take more rounds than closed networks do, and a protocol fault shows at any tolerance.
        model["tol"] = self._chance.choice([1e-6, 1e-4, 1e-3, 1e-3])
        return super()._settings(size, max_rounds).model_copy(update=model)

    def _first_supplies(self, count):
        return [self.supply() if self._chance.random() < 0.7 else 0.0 for _ in range(count)]

    def _setup(self, node, supply, arcs, peers, takes_from=()):
        chance, setup = self._chance, super()._setup(node, supply, arcs, peers, takes_from)
        keys = {kind: self.devices(kind) for kind in ("offers", "bids") if chance.random() < 0.4}
        keys |= {"storage": self.storage()} if chance.random() < 0.3 else {}
        return replace(setup, node=NodeSpec(id=node, supply=supply, start=self.start, **keys))


class ModelInspector(Inspector):
    def __init__(self):
        super().__init__()
        self._versions, self._used = defaultdict(list), {}

    def holds(self, agent, data, now):
        self._versions[agent.incarnation].append((now, data))

    def _check_reading(self, made):
        """Guarantees 8 and 14: a share holds every update from before its data was read, and each whole."""
        versions, plan = self._versions[made.incarnation], made.plan
        allowed = [data for at, data in versions if at < made.read_at][-1:]
        allowed += [data for at, data in versions if at == made.read_at]
        used = next((data for data in allowed if _states(plan, data)), None)
        assert used, f"the plan of {plan.id} is not of one whole update, or not of its periods"
        self._used[plan.epoch, plan.id] = used

    def _check_whole(self, members, settings):
        plans = [made.plan for made in members.values()]
        data = [self._used.pop((plan.epoch, plan.id)) for plan in plans]
        start = max(each.get("start", 0) for each in data)
        assert {(plan.start, plan.periods) for plan in plans} == {(start, settings.periods)}, (
            "the shares of a plan are not all of the periods from the highest start"
        )
        if not _is_open(plans, data, settings):
            super()._check_whole(members, settings)
            return
        supplies = [from_period(made.assigned, start) for made in members.values()]
        nodes = [node_at(each, start, supply=supply) for each, supply in zip(data, supplies, strict=True)]
        assert_right(plans, nodes, settings)
        self.plans_checked += 1


def _states(plan, data):
    node = node_at(data, plan.start)
    supplies = tuple(in_period(node.supply, period) for period in range(plan.periods))
    devices = [each.terms for each in (*plan.offers, *plan.bids, *filter(None, [plan.storage]))]
    return (
        (plan.supply_by_period or (plan.supply,)) == supplies
        and plan.late_by == plan.start - data.get("start", 0)
        and devices == [*node.offers, *node.bids, *filter(None, [node.storage])]
    )


def _is_open(plans, data, settings):
    has_devices = any(each.get(kind) for each in data for kind in ("offers", "bids", "storage"))
    return settings.periods > 1 or has_devices or any(f.efficiency != 1 for p in plans for f in p.flows)


def assert_right(plans, nodes, settings):
    """The shares balance in every period, and no plan for these nodes and their arcs is better."""
    flows = sorted((f for plan in plans for f in plan.flows if f.tail == plan.id), key=lambda f: f.index)
    # A link without arcs still joins two nodes, and the oracle must see one part as they do.
    closed = [Arc(tail=a.id, head=b.id, cost=0, capacity=0) for a, b in pairwise(nodes)]
    model = {"gamma": settings.gamma, "entropy": settings.entropy, "periods": settings.periods}
    problem = Problem(nodes=nodes, arcs=[*(flow.terms() for flow in flows), *closed], **model)
    best, status = model_oracle.best(problem, settings.balance), plans[0].status
    tol = settings.track if settings.track and status != "optimal" else settings.tol
    assert all(plan.usable for plan in plans), f"the nodes have no plan, and say {status}"
    scale = max(1.0, sum(abs(in_period(node.supply, p)) for node in nodes for p in range(settings.periods)))
    scale += sum(sum(flow.schedule or [flow.flow]) for flow in flows)
    error = _balance_error(plans, flows, settings.periods)
    result = assemble(plans, settings)
    assert abs(result.unmet - best.unmet) <= 3 * tol * scale, f"{result.unmet} is unmet, not {best.unmet}"
    assert status != "infeasible" or best.status == "infeasible", "the nodes say infeasible, and it is not"
    dearest = max(abs(price) for plan in plans for price in plan.marginal_costs or [plan.price])
    allowed = 10 * tol * max(best.size, 1.0) + error * dearest
    # Demand that goes unmet within the tolerance saves what it would have cost to serve.
    saved = max(result.unmet - best.unmet, 0.0) * dearest
    if saved and status != "provisional" and result.objective < best.objective - allowed - saved:
        # The last units can cost more than the shortage price, so ask what serving this much costs at least.
        saved = (
            best.objective
            - model_oracle.best(problem, settings.balance, result.unmet - best.unmet + error).objective
        )
    assert -allowed - saved <= result.objective - best.objective <= allowed, (
        f"the objective is {result.objective}, not {best.objective}"
    )


def _balance_error(plans, flows, periods):
    """Guarantee 10: it is within the stated imbalance, of all that is put in or of the largest flow."""
    rows = [(plan, period) for plan in plans for period in range(periods)]
    error = sum(abs(_excess(*row)) + abs(_level_error(*row)) for row in rows)
    largest = [amount for flow in flows for amount in flow.schedule or [flow.flow]]
    scale = max([sum(_put_in(*row) for row in rows), *largest, LEAST_SCALE])
    stated = min(plan.imbalance for plan in plans)
    assert error <= (stated + 1e-9) * scale + 1e-12, f"a usable plan is out by {error}, and states {stated}"
    return error


def _moved_supply(plan, period):
    assigned = in_period(plan.assigned_by_period or plan.assigned, period)
    return assigned - math.copysign(in_period(plan.unmet_by_period or plan.unmet, period), assigned)


def _put_in(plan, period):
    given = plan.storage.discharge[period] - plan.storage.charge[period] if plan.storage else 0
    return max(_moved_supply(plan, period), 0) + max(given, 0) + sum(o.schedule[period] for o in plan.offers)


def _level_error(plan, period):
    if not (storage := plan.storage):
        return 0
    terms, before = storage.terms, (storage.terms.level, *storage.level)[period]
    taken, given = storage.charge[period], storage.discharge[period]
    added = terms.charge_efficiency * taken - given / terms.discharge_efficiency
    return (1 - terms.loss) * before + added - storage.level[period]


def _excess(plan, period):
    total = -_moved_supply(plan, period)
    for flow in plan.flows:
        amount = in_period(flow.schedule or flow.flow, period)
        efficiency = in_period(flow.terms().get("efficiency", 1), period)
        total += amount * ((flow.tail == plan.id) - efficiency * (flow.head == plan.id))
    total += sum(bid.schedule[period] for bid in plan.bids) - sum(o.schedule[period] for o in plan.offers)
    return total + (plan.storage.charge[period] - plan.storage.discharge[period] if plan.storage else 0)


class ModelTruth(Truth):
    def __init__(self, network):
        super().__init__(network)
        self.data = {}

    def started(self, node, *, keep_state):
        if not keep_state:
            self.data[node] = updated({}, self._network.setups[node].node.model_dump(exclude_defaults=True))
        self._network.inspector.holds(self._network[node], self.data[node], self._network.now)
        super().started(node, keep_state=keep_state)

    def updating(self, node, keys):
        self.data[node] = updated(self.data[node], keys)
        self._network.inspector.holds(self._network[node], self.data[node], self._network.now)
        self.set_supply(node, self.data[node].get("supply", 0.0))

    def start_of(self, node):
        return self.data[node].get("start", 0) if node in self.data else self._network.setups[node].node.start

    def _configured_supply(self, setup):
        return from_period_0(setup.node.supply, setup.node.start)

    def _terms(self, arc, start):
        terms = from_period_0({term: getattr(arc, term) for term in ARC_TERMS}, start)
        return tuple(terms.values())

    def _check_part(self, part, result):
        network, absent = self._network, self._absent(part)
        settings, data = network.setups[part[0]].settings, [self.data[node] for node in part]
        self._arcs(part, result)
        assert result.start == max(map(self.start_of, part)), "the plan is not from the highest start"
        assert set(result.behind) == {node for node in part if self.start_of(node) < result.start}
        plans = [network[node].plan for node in part]
        assert all(map(_states, plans, data)), "a node plans with old data"
        if not _is_open(plans, data, settings):
            super()._check_part(part, result)
            return
        wills = {node: Will(self.supplies[node], takes_from=network.setups[node].takes_from) for node in part}
        for period in range(settings.periods):
            wanted = inherited(*(_in_period(each, result.start + period) for each in (wills, absent)))
            for node in result.nodes:
                supply = in_period(
                    network[node.id].epoch.revision_in_hand.assignment.supply, result.start + period
                )
                assert math.isclose(supply, wanted[node.id], abs_tol=1e-9), (
                    f"in period {period}, {node.id} is assigned {supply}, not {wanted[node.id]}"
                )
                if settings.balance != "partial":
                    assert in_period(node.assigned_by_period or node.assigned, period) == supply


def _in_period(wills, period):
    return {node: will._replace(supply=in_period(will.supply, period)) for node, will in wills.items()}


class ModelStory(Story):
    kinds = ModelWorld, ModelInspector, ModelTruth

    def changes(self):
        moves = [self.move_on, self.move_on, self.move_most_on, self.move_most_on, self.wrong_clock]
        return [self.join, self.set_supply, self.set_arc, self.set_arc, self.forget, *moves]

    def set_supply(self, node):
        chance, world = self.chance, self.world
        storage = chance.choice([world.storage(), world.storage(), None])
        keys = {"supply": world.supply(), "offers": world.devices("offers"), "bids": world.devices("bids")}
        keys |= {"storage": storage, "throughput": chance.choice([None, 5])}
        self._update(node, **dict(chance.sample(sorted(keys.items()), chance.randint(1, 4))))

    def move_on(self, node, periods=1):
        """As a controller does: a new period, and perhaps a new forecast and a measured level."""
        keys = {"supply": self.world.supply()} if self.chance.random() < 0.7 else {}
        keys |= {"storage": {"level": self.world.level()}} if self.truth.data[node].get("storage") else {}
        self._update(node, start=self.truth.start_of(node) + periods, **keys)

    def move_most_on(self, _):
        self.world.start += 1
        for node in self._awake():
            if self.chance.random() < 0.8:
                self.move_on(node, self.world.start - self.truth.start_of(node))

    def wrong_clock(self, node):
        self.move_on(node, WRONG_CLOCK)
        self.network.run(self.world.timeout_s * self.chance.random())
        if node in self._awake() and self.chance.random() < 0.8:
            self.move_on(node, -WRONG_CLOCK)

    def _drift(self, node):
        supply = from_period(self.truth.supplies[node], self.truth.start_of(node))
        step = self.chance.choice([-0.25, 0.25])
        keys = {"supply": (supply[0] + step, *supply[1:]) if isinstance(supply, tuple) else supply + step}
        self._update(node, **keys)
        return True

    def _update(self, node, **keys):
        self.truth.updating(node, keys)
        self.network.change(node, node_change(**keys))

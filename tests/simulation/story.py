"""One seed's story: a network starts, faults strike, the faults stop, and then the plans must be right."""

import random

from otnode.errors import InputError
from otnode.protocol import wire
from otnode.protocol.data.changes import Forget, SetArc, SetSupply
from tests.simulation.edits import TERMS
from tests.simulation.guarantees import Inspector
from tests.simulation.network import LOST, Network, Weather
from tests.simulation.truth import Truth
from tests.simulation.world import World

MOST_TO_FOLLOW = 12
"""Each plan of a stream is a whole solve, and goes to the oracle."""
STREAM_PATIENCE_S = 600.0


def play(seed, narrate=None, max_rounds=None, kind=None, private=False):
    """Raises AssertionError if a guarantee is broken. Returns the finished story."""
    story = (kind or Story)(seed, narrate, max_rounds, private)
    story.begin()
    story.strike()
    story.heal()
    story.follow()
    return story


class Story:
    kinds = World, Inspector, Truth

    def __init__(self, seed, narrate, max_rounds, private=False):
        self.chance = chance = random.Random(f"story {seed}")
        world, inspector, truth = self.kinds
        self.world = world(chance, max_rounds, private)
        self.network = Network(seed, self._weather(), keys=chance.random() < 0.5, narrate=narrate)
        self.network.inspector, self.truth = inspector(), truth(self.network)
        self.results = []
        self._striking = True

    def begin(self):
        network, world = self.network, self.world
        network.say(f"{world.settings!r}, peer timeout {world.timeout_s} s, {network.weather}")
        for setup in world.setups:
            self._add(setup)
            network.run(self.chance.expovariate(len(world.setups) / world.timeout_s))

    def strike(self):
        chance = self.chance
        faults = [self.crash, self.crash, self.bounce, self.revive, self.revive, self.leave, self.leave]
        faults += [self.pause, self.cut, self.partition, self.mend, self.change_weather, self.ask, self.ask]
        faults += [self.slow_link, self.stream, self.rolling_outages]
        # Leaving some kinds out of each story makes rare pairs of the others meet more often.
        kinds = chance.sample(faults, chance.randint(3, 10)) + chance.sample(
            self.changes(), chance.randint(0, 6)
        )
        if chance.random() < 0.3:
            self._wait_for_plans()
        for _ in range(chance.randint(2, 12)):
            self.network.run(self.world.timeout_s * chance.choice([0, 0.01, 0.1, 0.4, 1.5]) * chance.random())
            if awake := self._awake():
                chance.choice(kinds)(chance.choice(awake))

    def changes(self):
        changes = [self.join, self.set_supply, self.set_supply, self.set_arc, self.set_arc, self.forget]
        return changes + [self.edit_at_both_ends] * 2

    def heal(self):
        network, chance = self.network, self.chance
        network.run(chance.random() * self.world.timeout_s / 2)
        network.say("THE FAULTS STOP")
        network.weather, self._striking = Weather(), False
        for node, process in list(network.processes.items()):
            if process.paused:
                network.resume(node)
        network.run_until(lambda: all(p.agent.phase != "left" for p in network.processes.values()))
        # A slow link sets the pace of every round, and the clock's patience would run out before the solve.
        network.delays = {ends: delay_s / 10 for ends, delay_s in network.delays.items()}
        if chance.random() < 0.75:
            network.heal()
        returning = chance.choice([1, 1, 0.5, 0, 0])
        for node in self._dead():
            if chance.random() < returning or not network.processes:
                self._restart(node)
        # A straggler from the bad times may still take a link down.
        network.run_until_stragglers_land()
        network.settle()
        self.results = self.truth.check()
        self._assert_links_ride_out_loss()

    def follow(self):
        """Guarantees 7 and 8 are about a network whose members and links stay, so they get their own act."""
        network, chance, inspector = self.network, self.chance, self.network.inspector
        part = [node.id for node in chance.choice(self.results).nodes]
        if len(part) > MOST_TO_FOLLOW or chance.random() < 0.6:
            return
        network.say("A STREAM OF CHANGES BEGINS")
        inspector.steady, before = inspector.labels(), {node: len(inspector.published[node]) for node in part}
        delay_s = max([network.weather.least_s, *network.delays.values()])
        network.every(
            delay_s * chance.choice([1, 4, 20]),
            lambda: bool(inspector.steady) and self._drift(chance.choice(part)),
        )
        network.wait(chance.choice(part), STREAM_PATIENCE_S)
        while starved := [node for node in part if len(inspector.published[node]) < before[node] + 2]:
            network.run_until(
                lambda: len(inspector.published[starved[0]]) >= before[starved[0]] + 2, STREAM_PATIENCE_S
            )
        streamed, inspector.steady = inspector.labels() - inspector.steady, None
        network.settle()
        for label in streamed:
            assert inspector.reached(label) in (set(), set(part)), f"{label} has not reached every member"
        self.results = self.truth.check()

    def slow_link(self, node):
        other = self.chance.choice(sorted(self.truth.near[node]))
        self.network.slow_down(node, other, self.world.timeout_s * self.chance.choice([0.01, 0.03, 0.1]))

    def stream(self, _):
        def drift():
            if self._striking and (awake := self._awake()):
                self._drift(self.chance.choice(awake))
            return self._striking

        self.network.every(self.world.timeout_s * self.chance.choice([0.02, 0.1, 0.5]), drift)

    def rolling_outages(self, _):
        def move_on():
            if self._striking:
                self.network.heal()
                self.cut(self.chance.choice(sorted(self.network.setups)))
            return self._striking

        self.network.every(self.world.timeout_s * self.chance.choice([0.5, 1.5]), move_on)

    def _drift(self, node):
        supply = self.truth.supplies[node] + self.chance.choice([-0.25, 0.25])
        self.network.change(node, SetSupply(supply=supply))
        self.truth.set_supply(node, supply)
        return True

    def crash(self, node):
        self.network.crash(node)

    def bounce(self, node):
        self.network.crash(node)
        self._restart(node)

    def revive(self, _):
        if dead := self._dead():
            self._restart(self.chance.choice(dead))

    def leave(self, node):
        others = [other for other in self.network.setups if other != node]
        heirs = self.chance.sample(
            others, self.chance.choice([0, 0, 1, 2]) * (not self.world.settings.private)
        )
        self.truth.leaving(node, heirs)
        self.network.leave(node, heirs)

    def pause(self, node):
        paused = [other for other, process in self.network.processes.items() if process.paused]
        if paused and self.chance.random() < 0.7:
            self.network.resume(self.chance.choice(paused))
        else:
            self.network.pause(node)

    def cut(self, node):
        other = self.chance.choice(sorted(self.truth.near[node]))
        self.network.cut(node, other, one_way=self.chance.random() < 0.5)

    def partition(self, node):
        side = {node, *(other for other in sorted(self.truth.near[node]) if self.chance.random() < 0.6)}
        one_way = self.chance.random() < 0.3
        for inner in sorted(side):
            for outer in sorted(self.truth.near[inner] - side):
                self.network.cut(inner, outer, one_way=one_way)

    def mend(self, _):
        self.network.heal()

    def change_weather(self, _):
        self.network.weather = self._weather()
        self.network.say(str(self.network.weather))

    def ask(self, node):
        self.network.ask(node)

    def join(self, _):
        if len(self.network.setups) < self.world.most_nodes:
            self._add(self.world.newcomer(list(self.network.setups)))

    def set_supply(self, node):
        supply = self.world.supply()
        self._change(node, SetSupply(supply=supply))
        self.truth.set_supply(node, supply)

    def set_arc(self, node):
        chance, truth = self.chance, self.truth
        strangers = [other for other in self.network.setups if other != node]
        far = chance.random() < 0.2
        other = chance.choice(strangers if far else sorted(truth.near[node]))
        tail, head = chance.sample([node, other], 2)
        if len(truth.versions[tail, head][0]) > 1 or truth.edits.covers((tail, head)):
            return
        terms = self.world.terms()
        terms = (
            {"remove": True} if chance.random() < 0.2 else {**terms, "unlimited": terms["capacity"] is None}
        )
        change = SetArc(tail=tail, head=head, address=other if far else None, **terms)
        in_step = truth.in_step(node, other)
        if self._change(node, change):
            truth.set_arc(node, change, in_step=in_step)

    def edit_at_both_ends(self, node):
        """One term at a time, while the link is cut or its ends restart."""
        chance, truth = self.chance, self.truth
        ends = tuple(chance.sample([node, chance.choice(sorted(truth.near[node]))], 2))
        if list(map(len, truth.versions[ends])) != [1]:
            return
        if chance.random() < 0.4:
            self.network.cut(*ends, one_way=chance.random() < 0.3)
        for _ in range(chance.randint(2, 6)):
            end, term = chance.choice(ends), chance.choice(TERMS)
            if end in self._dead():
                self._restart(end)
            if end in self._awake() and truth.edits.values_at(end, ends, term):
                value = chance.randint(1, 9 if term == "cost" else 24) + truth.edits.fraction()
                truth.edits.editing(end, ends, term, value)
                self.network.change(end, SetArc(tail=ends[0], head=ends[1], **{term: value}))
                if chance.random() < 0.2 and len(self._awake()) > 1:
                    self.crash(end)
            self.network.run(self.world.timeout_s * chance.choice([0, 0, 0.02, 0.5]))

    def forget(self, node):
        absent = self.chance.choice(self._dead() or list(self.network.setups))
        if self._change(node, Forget(id=absent)):
            self.truth.forgot(node, absent)

    def _assert_links_ride_out_loss(self):
        """A stuck link is remade in the end, which would hide a broken resend from the other checks."""
        network, node = self.network, self.results[0].nodes[0].id

        def lose_one(sender, receiver, data):
            if wire.kind_of(data) == wire.CONTROL:
                network.tap = None
                return LOST
            return None

        network.tap = lose_one
        assert not network.status(node).stale, f"{node} gave up on a letter that was lost once"

    def _change(self, node, change):
        """Returns whether the node acknowledged it."""
        try:
            self.network.change(node, change)
        except InputError as error:
            assert not isinstance(change, SetSupply), error
            self.network.say(f"REFUSED at {node}: {error}")
            return False
        if self.chance.random() < 0.3:
            self.network.ask(self.chance.choice(self._awake()))
        return True

    def _add(self, setup):
        arcs = ", ".join(f"{arc.tail}→{arc.head} {arc.cost}/{arc.capacity}" for arc in setup.arcs)
        self.network.say(
            f"{setup.node.id} has supply {setup.node.supply}, takes from {list(setup.takes_from)}, "
            f"lists {list(setup.peers)} and declares {arcs or 'no arcs'}"
        )
        self.truth.add(setup)
        self.network.start(setup)
        self.truth.started(setup.node.id, keep_state=False)

    def _restart(self, node):
        keep_state = self.chance.random() < 0.6
        self.network.restart(node, keep_state=keep_state)
        self.truth.started(node, keep_state=keep_state)

    def _wait_for_plans(self):
        network = self.network
        weather, network.weather = network.weather, Weather()
        network.settle()
        network.weather = weather

    def _awake(self):
        processes = self.network.processes.items()
        return [node for node, p in processes if not p.paused and p.agent.phase != "left"]

    def _dead(self):
        return [node for node in self.network.setups if node not in self.network.processes]

    def _weather(self):
        chance = self.chance
        delay_s = self.world.timeout_s * chance.choice([0.004, 0.01, 0.03])
        return Weather(
            least_s=delay_s,
            spread_s=delay_s * chance.choice([0, 1, 3]),
            loss=chance.choice([0, 0, 0.01, 0.05, 0.3]),
            duplication=chance.choice([0, 0.02, 0.2]),
            straggling=chance.choice([0, 0, 0.02]),
        )

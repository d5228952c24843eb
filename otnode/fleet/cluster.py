"""A network of real daemons on this machine, and the faults that a test can do to it.

The cluster starts, watches and asks. It never takes part in a round.
"""

import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

from otnode import goals
from otnode.daemon.client import Client
from otnode.daemon.config import load_config
from otnode.daemon.faults import Fault
from otnode.daemon.impairment import Conditions
from otnode.daemon.requests import OwnShare, Status
from otnode.daemon.service import allow_many_files
from otnode.errors import InputError, RunError, did_you_mean
from otnode.fleet.hosting import START_S, Hosting
from otnode.fleet.impairments import Impaired, Impairments, widest_first
from otnode.fleet.processes import share_out
from otnode.fleet.split import local_configs
from otnode.fleet.topology import Part, Topology
from otnode.methods.messages import Progress
from otnode.methods.settings import file_settings
from otnode.methods.whole.parts import after_strict, check_usable
from otnode.problem import Arc, Problem, one_way
from otnode.protocol.data.changes import Amounts, checked
from otnode.protocol.messages import Share
from otnode.result import Result, TracePoint

POLL_S = 0.02


class Cluster:
    """One daemon for each node of a problem, running while the `with` block does.

    `options` are the keys of a config's `[solver]`, and `balance` is `scale` in place of `strict`. Nodes
    share `processes` processes, except those in `apart`. A `durable` cluster gives each node a state_dir.
    `pause_at` holds the first epoch at a round. The daemons log to standard error, or append to `log_file`.

    `impairments` are in force from the start. Each has the keywords of `impair`, with a `link` (a pair of
    ids), a slow `node`, or neither for every link. `seed` decides their jitter and loss.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        processes: int | None = None,
        apart: Collection[str] = (),
        peer_timeout_s: float = 5.0,
        durable: bool = True,
        monitor: str | None = None,
        trace: bool = False,
        pause_at: int | None = None,
        log_level: str = "warning",
        log_file: str | PathLike[str] | None = None,
        impairments: Iterable[Impaired | Mapping[str, Any]] = (),
        seed: int = 0,
        **options: Any,
    ) -> None:
        if processes is not None and processes < 1:
            raise InputError(f"the number of processes must be 1 or more, not {processes}")
        asked = file_settings(problem, goals.solver_options(problem, options))
        self._problem, self._settings = problem, after_strict(asked)
        check_usable(problem, self._settings)
        self._groups = share_out([node.id for node in problem.nodes], processes, apart)
        self._common: dict[str, Any] = {"peer_timeout_s": peer_timeout_s, "monitor": monitor}
        self._durable, self._topology = durable, Topology(problem)
        self._hosting = Hosting(log_level, len(problem.nodes) if trace else None, self._check)
        self._log_file = log_file
        self._relinking: set[str] = set()
        self._pause = Fault(pause_at=pause_at)
        self._counters: dict[str, int] = {}
        self._cleanup = ExitStack()
        self._impairments = Impairments(checked(Conditions, seed=seed).seed)
        listed = [impairments] if isinstance(impairments, Mapping) else impairments
        for impaired in widest_first(checked(Impaired, **dict(each)) for each in listed):
            self._impair(impaired)

    def __str__(self) -> str:
        nodes, processes = len(self._problem.nodes), len(self._groups)
        return f"{nodes} daemon{'s' * (nodes > 1)} in {processes} process{'es' * (processes > 1)}"

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            allow_many_files()
            if self._log_file is not None:
                try:
                    self._hosting.log = cleanup.enter_context(Path(self._log_file).open("ab"))
                except OSError as error:
                    raise InputError(f"cannot write the log {self._log_file}: {error.strerror}") from None
            if self._durable:
                folder = tempfile.TemporaryDirectory(prefix="otnode-")
                self._common["state_dir"] = cleanup.enter_context(folder)
            cleanup.callback(self._hosting.stop)
            addresses = {node.id: self._hosting.ports.take() for node in self._problem.nodes}
            self._hosting.configs = local_configs(self._problem, self._settings, addresses, **self._common)
            self._hosting.start(
                [{node: self._fault(node) for node in group} for group in self._groups], START_S
            )
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    @property
    def running(self) -> list[str]:
        return self._hosting.running

    def address(self, node: str) -> str:
        return self._hosting.config(node).listen

    def pid(self, node: str) -> int:
        return self._hosting.worker(node).pid

    def client(self, node: str) -> Client:
        return self._hosting.client(node)

    def trace(self) -> tuple[TracePoint, ...]:
        """Every round so far, if the cluster was made with `trace=True`."""
        trace = self._hosting.trace()
        return trace.points() if trace else ()

    def wait(
        self, timeout_s: float | None = None, on_progress: Callable[[int, Progress], None] | None = None
    ) -> Result:
        """The result once every connected part has settled with just the nodes that should be in it.

        If a pause comes first, the result is stale.
        """
        began = time.monotonic()
        while True:
            self._check()
            parts = self._topology.parts(self.running)
            if not parts:
                raise InputError("no node is running")
            seen = [self.client(min(part)).local() for part in parts]
            furthest = max(seen, key=lambda view: view.round)
            if on_progress and furthest.progress:
                on_progress(furthest.round, furthest.progress)
            if any(view.paused for view in seen):
                return self._result(parts)
            is_late = timeout_s is not None and time.monotonic() - began > timeout_s
            if is_late or all(view.current for view in seen):
                link_trouble, result = self._unsettled_link(), self._result(parts)
                if not (link_trouble or result.stale):
                    return result
                if is_late:
                    why = "; ".join(filter(None, [link_trouble, *(result.waiting or ())]))
                    raise RunError(
                        f"the network has not settled in {timeout_s:g} s: {why or 'it is still solving'}"
                    )
            # Each look costs a daemon a round or two, so look less often as the solve goes on.
            time.sleep(min(POLL_S + (time.monotonic() - began) / 50, 0.2))

    @contextmanager
    def stepping(self, pause_at: int | None) -> Iterator[None]:
        """Do something to a network that is paused or settled, and pause the epoch that follows at a round.

        A paused epoch is held until the block ends, so the fault meets it at exactly its round.
        """
        self._counters = {node: self.client(node).local().counter for node in self.running}
        self._pause = Fault(pause_at=pause_at, hold=True)
        self._inject(self.running)
        try:
            yield
        finally:
            self._pause = Fault(pause_at=pause_at)
        self._inject(self.running)

    def leave(self, node: str, to: Sequence[str] = ()) -> None:
        self._hosting.leave(node, [to] if isinstance(to, str) else list(to))

    def crash(self, node: str) -> None:
        """kill -9. A node that shares its process stops dead instead."""
        self._hosting.worker(node)
        self._hosting.crash(node)

    def restart(self, node: str) -> None:
        """Bring back a node that has left or crashed. One that is running is crashed first."""
        self._hosting.config(node)
        self._hosting.crash(node)
        # It finds its running neighbours at once, and must not wait long for dead ones.
        self._hosting.start([{node: self._fault(node)}], min(self._common["peer_timeout_s"], 5.0))
        self._relinking.add(node)

    def freeze(self, node: str) -> None:
        """SIGSTOP."""
        self._hosting.freeze(node)

    def thaw(self, node: str) -> None:
        """SIGCONT."""
        self._hosting.thaw(node)
        self._inject([node])

    def join(self, node: str, arcs: Iterable[Arc | Mapping[str, Any]], **config: Any) -> None:
        """Start a new node. `config` has keys of a node's config, such as `supply` and `takes_from`."""
        if node in self._hosting.configs:
            raise InputError(f"there is already a node {node!r}; use restart to bring one back")
        own = one_way(arc if isinstance(arc, Arc) else checked(Arc, **arc) for arc in arcs)
        near = sorted({end for arc in own for end in (arc.tail, arc.head)} - {node})
        fields = {"id": node, "listen": self._hosting.ports.take(), "arcs": own, "solver": self._settings}
        peers = [{"id": peer, "address": self.address(peer)} for peer in near]
        self._hosting.configs[node] = load_config(None, fields | {"peers": peers} | self._common | config)
        for peer in near:
            self._topology.add(node, peer)
        self.restart(node)

    def set_supply(self, node: str, supply: Amounts) -> None:
        self.client(node).set_supply(supply)

    def update(self, node: str, **keys: Any) -> None:
        """As `Node.update`."""
        self.client(node).update(**keys)

    def set_arc(self, tail: str, head: str, **terms: Any) -> None:
        """As `Node.set_arc`. An arc between two nodes that had none makes them neighbours."""
        here, there = (tail, head) if tail in self.running else (head, tail)
        if self._topology.lacks(tail, head):
            terms["address"] = self.address(there)
        self.client(here).set_arc(tail, head, **terms)
        self._topology.add(tail, head)
        self._relinking.add(here)

    def forget(self, node: str) -> None:
        """Drop an absent node's record."""
        self._hosting.config(node)
        asked = [min(part) for part in self._topology.parts(self.running)]
        holders = [other for other in asked if node in self.client(other).local().absent]
        if not holders:
            raise InputError(f"no running node holds {node!r} to be absent")
        for holder in holders:
            self.client(holder).forget(node)

    def cut(self, one: str, other: str) -> None:
        """Make the link between two nodes lose everything."""
        self._topology.set_cut(one, other, True)
        self._inject([one, other])

    def impair(
        self,
        one: str | None = None,
        other: str | None = None,
        *,
        delay_s: float = 0.0,
        jitter_s: float = 0.0,
        loss: float = 0.0,
    ) -> None:
        """Make the link between two nodes slow or lossy, or with no nodes every link.

        Each way, a frame takes `delay_s` and up to `jitter_s` more. A share `loss` of the packets is lost,
        and TCP sends those again, late. This replaces any earlier impairment there.
        """
        if (one is None) != (other is None):
            raise InputError("name both ends of a link, or neither for every link; `slow` takes one node")
        link = None if one is None else (one, other)
        self._impair(checked(Impaired, link=link, delay_s=delay_s, jitter_s=jitter_s, loss=loss))

    def slow(self, node: str, delay_s: float) -> None:
        """Make a node react `delay_s` late to all that its neighbours send."""
        self._impair(checked(Impaired, node=node, delay_s=delay_s))

    def heal(self, one: str | None = None, other: str | None = None) -> None:
        """Undo `cut` and `impair` between two nodes, `slow` at one node, or with no nodes all of them."""
        if one is not None and other is not None:
            self._topology.set_cut(one, other, False)
            self.impair(one, other)
        elif node := one or other:
            self.slow(node, 0.0)
        else:
            self._topology.heal_all()
            self._impairments.clear()
            self._inject(self.running)

    def _impair(self, impaired: Impaired) -> None:
        known = {node.id for node in self._problem.nodes} | self._hosting.configs.keys()
        named = [impaired.node] if impaired.node else impaired.link or ()
        for node in named:
            if node not in known:
                raise InputError(f"unknown node {node!r}{did_you_mean(node, known)}")
        if impaired.link:
            self._topology.require(*impaired.link)
        self._impairments.put(impaired)
        self._inject(named or self.running)

    def _check(self) -> None:
        self._hosting.check()

    def _result(self, parts: Sequence[Part]) -> Result:
        shares = {part: self._shares(part) for part in parts}
        return self._topology.result(shares, self._hosting.configs, self._settings)

    def _shares(self, part: Part) -> Sequence[Share]:
        reply = self.client(min(part)).request(Status())
        if not self._settings.private:
            return reply.shares
        # The wave has told which plan each node has, and whether it stands. Only that node has its numbers.
        filled = [reply.shares[0].model_copy(update={"totals": None})]
        for blank in (share for share in reply.blank_shares if share.plan.id in self.running):
            (own,) = self.client(blank.plan.id).request(OwnShare(plan=blank.plan.epoch)).shares
            plan = own.plan.model_copy(
                update={"stale": blank.plan.stale or own.plan.epoch != blank.plan.epoch}
            )
            filled.append(blank.model_copy(update={"plan": plan}))
        return filled

    def _unsettled_link(self) -> str:
        """Names a link that should have come or gone and has not, if there is one."""
        graph = self._topology.graph(self.running)
        for node in sorted(self._relinking & graph.keys()):
            linked = {link.id for link in self.client(node).local().links if link.state == "up"}
            if missing := set(graph[node]) - linked:
                return (
                    f"the link between {node} and {min(missing)} is down; is it too slow for peer_timeout_s?"
                )
            if lingering := linked - set(graph[node]):
                return f"{node} has not yet lost its link to {min(lingering)}"
        self._relinking.clear()
        return ""

    def _fault(self, node: str) -> Fault:
        own = {"severed": self._topology.severed(node), "pause_after": self._counters.get(node, 0)}
        return self._pause.model_copy(update=own | {"conditions": self._impairments.at(node)})

    def _inject(self, nodes: Iterable[str]) -> None:
        for node in set(nodes).intersection(self.running):
            self.client(node).request(self._fault(node))
            self._relinking.add(node)

"""A network of real daemons on this machine, and the faults that a test can do to it.

The cluster starts, watches and asks. It never takes part in a round.
"""

import signal
import tempfile
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Self

from otnode.daemon.client import Client
from otnode.daemon.config import NodeConfig, load_config
from otnode.daemon.requests import Fault, Status, TraceFrom
from otnode.errors import InputError, RunError, did_you_mean
from otnode.fleet.processes import Ports, Worker, allow_many_files, share_out
from otnode.fleet.split import local_configs
from otnode.fleet.worker import Assignment
from otnode.methods.answers import assemble
from otnode.methods.parts import after_strict, check_usable, connected_parts, neighbours
from otnode.methods.reports import Progress
from otnode.methods.settings import file_settings
from otnode.methods.tracing import Trace
from otnode.problem import Arc, Problem, arc_keys, one_way
from otnode.protocol.changes import checked
from otnode.protocol.gather import network_result
from otnode.result import Plan, Result

START_S = 300.0
ANSWER_S = 60.0
POLL_S = 0.02


class Cluster:
    """One daemon for each node of a problem, running while the `with` block does.

    `options` are those of `otnode.solve`, but `balance` is `scale` unless you name `partial`. Nodes share
    `processes` processes, except those in `apart`. A `durable` cluster gives each node a state_dir.
    `pause_at` holds the first epoch at a round.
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
        **options: Any,
    ) -> None:
        if processes is not None and processes < 1:
            raise InputError(f"the number of processes must be 1 or more, not {processes}")
        self.problem, self.settings = problem, after_strict(file_settings(problem.gamma, options))
        check_usable(problem, self.settings)
        self._groups = share_out([node.id for node in problem.nodes], processes, apart)
        self._common: dict[str, Any] = {"peer_timeout_s": peer_timeout_s, "monitor": monitor}
        self._durable, self._log_level = durable, log_level
        self._trace = Trace(len(problem.nodes)) if trace else None
        self._links = {frozenset((a, b)) for a, near in neighbours(problem).items() for b in near}
        self._cuts: set[frozenset[str]] = set()
        self._frozen: set[str] = set()
        self._relinking: set[str] = set()
        self._pause = Fault(pause_at=pause_at)
        self._counters: dict[str, int] = {}
        self.configs: dict[str, NodeConfig] = {}
        self._workers: dict[str, Worker] = {}
        self._clients: dict[str, Client] = {}
        self._ports, self._cleanup = Ports(), ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            allow_many_files()
            if self._durable:
                self._common["state_dir"] = cleanup.enter_context(
                    tempfile.TemporaryDirectory(prefix="otnode-")
                )
            cleanup.callback(self._stop)
            addresses = {node.id: self._ports.take() for node in self.problem.nodes}
            self.configs = local_configs(self.problem, self.settings, addresses, **self._common)
            self._start(self._groups, START_S)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    @property
    def running(self) -> list[str]:
        return [node for node in self.configs if node in self._workers and node not in self._frozen]

    def describe(self) -> str:
        nodes, processes = len(self.problem.nodes), len(self._groups)
        return f"{nodes} daemon{'s' * (nodes > 1)} in {processes} process{'es' * (processes > 1)}"

    def problem_of(self, result: Result) -> Problem:
        """The network as it stood for a result, after any joins, leaves and changes."""
        known = {node.id: node for node in self.problem.nodes} | self.configs
        nodes = [
            {"id": n.id, "supply": n.assigned, "x": known[n.id].x, "y": known[n.id].y} for n in result.nodes
        ]
        return Problem(
            nodes=nodes, arcs=[flow.model_dump(exclude={"flow", "index"}) for flow in result.flows]
        )

    def address(self, node: str) -> str:
        return self._config(node).listen

    def pid(self, node: str) -> int:
        return self._worker(node).pid

    def client(self, node: str) -> Client:
        self._worker(node)
        if node in self._frozen:
            raise InputError(f"node {node!r} is frozen")
        if node not in self._clients:
            self._clients[node] = Client(self.address(node), timeout_s=ANSWER_S)
            self._clients[node].on_wait = self.check_workers
        return self._clients[node]

    def check_workers(self) -> None:
        """Raise if a process has ended that should be running."""
        for worker in dict.fromkeys(self._workers.values()):
            if death := worker.death():
                raise RunError(death)

    def wait(
        self, timeout_s: float | None = None, on_progress: Callable[[int, Progress], None] | None = None
    ) -> Result:
        """The result once every connected part has settled with just the nodes that should be in it.

        If a pause comes first, the result is stale.
        """
        began = time.monotonic()
        while True:
            self.check_workers()
            parts = [part.ids for part in connected_parts(self._graph())]
            if not parts:
                raise InputError("no node is running")
            seen = [self.client(min(part)).local() for part in parts]
            furthest = max(seen, key=lambda view: view.round)
            if on_progress and furthest.progress:
                on_progress(furthest.round, furthest.progress)
            paused = any(view.paused for view in seen)
            late = timeout_s is not None and time.monotonic() - began > timeout_s
            if paused or late or (all(view.current for view in seen) and self._relinked()):
                result = self._collect(parts)
                if paused or not result.stale:
                    return result
                if late:
                    why = "; ".join(result.waiting or ["it is still solving"])
                    raise RunError(f"the network has not settled in {timeout_s:g} s: {why}")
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
        self._keep_trace(node)
        self.client(node).on_wait = lambda: None
        self.client(node).leave(to)
        self._gone(node, grace_s=5.0)

    def crash(self, node: str) -> None:
        """kill -9. A node that shares its process stops dead instead."""
        self._keep_trace(node)
        if self._shares_process(node):
            self.client(node).request(Fault(halt=True))
        self._gone(node, grace_s=0.0)

    def restart(self, node: str) -> None:
        """Bring back a node that has left or crashed. One that is running is crashed first."""
        self._config(node)
        if node in self._workers:
            self.crash(node)
        self._start([[node]], 0.0)

    def freeze(self, node: str) -> None:
        """SIGSTOP."""
        if self._shares_process(node):
            raise InputError(f"node {node!r} shares its process, so it cannot be frozen; name it in `apart`")
        self._worker(node).signal(signal.SIGSTOP)
        self._frozen.add(node)

    def thaw(self, node: str) -> None:
        """SIGCONT."""
        self._worker(node).signal(signal.SIGCONT)
        self._frozen.discard(node)
        self._inject([node])

    def join(self, node: str, arcs: Iterable[Arc | Mapping[str, Any]], **config: Any) -> None:
        """Start a new node. `config` has keys of a node's config, such as `supply` and `takes_from`."""
        if node in self.configs:
            raise InputError(f"there is already a node {node!r}; use restart to bring one back")
        own = one_way(arc if isinstance(arc, Arc) else checked(Arc, **arc) for arc in arcs)
        near = sorted({end for arc in own for end in (arc.tail, arc.head)} - {node})
        peers = [{"id": peer, "address": self.address(peer)} for peer in near]
        fields = {
            "id": node,
            "listen": self._ports.take(),
            "arcs": own,
            "peers": peers,
            "solver": self.settings,
        }
        self.configs[node] = load_config(None, fields | self._common | config)
        self._links |= {frozenset((node, peer)) for peer in near}
        self._start([[node]], 0.0)

    def set_supply(self, node: str, supply: float) -> None:
        self.client(node).set_supply(supply)

    def set_arc(self, tail: str, head: str, **terms: Any) -> None:
        """As `Node.set_arc`. An arc between two nodes that had none makes them neighbours."""
        here, there = (tail, head) if tail in self.running else (head, tail)
        ends = frozenset((tail, head))
        new = len(ends) == 2 and ends not in self._links
        self.client(here).set_arc(tail, head, **terms, **({"address": self.address(there)} if new else {}))
        if new:
            self._links.add(ends)
            self._relinking.add(here)

    def forget(self, node: str) -> None:
        """Drop an absent node's record."""
        self._config(node)
        holders = [other for other in self.running if node in self.client(other).local().absent]
        if not holders:
            raise InputError(f"no running node holds {node!r} to be absent")
        for part in connected_parts(self._graph()):
            if holder := next((other for other in holders if other in part.ids), None):
                self.client(holder).forget(node)

    def cut(self, one: str, other: str) -> None:
        """Make the link between two nodes lose everything."""
        self._cuts.add(self._link(one, other))
        self._inject([one, other])

    def heal(self, one: str, other: str) -> None:
        self._cuts.discard(self._link(one, other))
        self._inject([one, other])

    def trace(self) -> Trace | None:
        """Every round so far, if the cluster was made with `trace=True`."""
        if self._trace is None:
            return None
        whole = Trace(len(self.configs))
        whole.merge(self._trace.points())
        for node in self.running:
            self._fetch_trace(node, whole)
        return whole

    def _start(self, groups: Sequence[Sequence[str]], start_timeout_s: float) -> None:
        self._ports.hand_over()
        for group in groups:
            # A node that returns finds its running neighbours at once, and must not wait for dead ones.
            wait_s = start_timeout_s or min(self._common["peer_timeout_s"], 5.0)
            assignment = Assignment(
                configs=tuple(
                    self.configs[node].model_copy(update={"start_timeout_s": wait_s}) for node in group
                ),
                faults=tuple(self._fault(node) for node in group),
                traced_nodes=len(self.configs) if self._trace else None,
                log_level=self._log_level,
            )
            self._workers.update(dict.fromkeys(group, Worker(assignment)))
            self._relinking.update(() if start_timeout_s else group)
        for group in groups:
            self._workers[group[0]].wait_ready(START_S)

    def _stop(self) -> None:
        workers = set(self._workers.values())
        self._workers.clear()
        for worker in workers:
            worker.kill()
        for worker in workers:
            worker.reap()
        for client in self._clients.values():
            client.close()
        self._ports.close()

    def _gone(self, node: str, grace_s: float) -> None:
        shared, worker = self._shares_process(node), self._workers.pop(node)
        self._frozen.discard(node)
        if client := self._clients.pop(node, None):
            client.close()
        if not shared:
            worker.reap(grace_s)

    def _collect(self, parts: Sequence[Sequence[str]]) -> Result:
        found: dict[str, Plan] = {}
        results = []
        for part in parts:
            shares = self.client(min(part)).request(Status()).shares
            result = network_result(shares, self.settings)
            found.update((share.plan.id, share.plan) for share in shares)
            results.append(
                result.model_copy(update={"stale": result.stale or {n.id for n in result.nodes} != set(part)})
            )
        plans = [found[node] for node in self.configs if node in found]
        keys = [
            *arc_keys(self.problem.arcs),
            *((f.tail, f.head, f.index) for plan in plans for f in plan.flows),
        ]
        whole = assemble(plans, self.settings, list(dict.fromkeys(keys)))
        waiting = tuple(note for result in results for note in result.waiting or ())
        if any(result.stale for result in results):
            return whole.model_copy(
                update={"stale": True, "status": "unfinished", "waiting": waiting or None}
            )
        return whole

    def _graph(self) -> dict[str, list[str]]:
        near: dict[str, list[str]] = {node: [] for node in self.running}
        for one, other in self._links - self._cuts:
            if one in near and other in near:
                near[one].append(other)
                near[other].append(one)
        return near

    def _relinked(self) -> bool:
        """Whether the links that should have come or gone have done so."""
        graph = self._graph()
        for node in sorted(self._relinking & graph.keys()):
            if {link.id for link in self.client(node).local().links if link.state == "up"} != set(
                graph[node]
            ):
                return False
        self._relinking.clear()
        return True

    def _fault(self, node: str) -> Fault:
        severed = tuple(other for cut in self._cuts if node in cut for other in cut - {node})
        return self._pause.model_copy(update={"severed": severed, "pause_after": self._counters.get(node, 0)})

    def _inject(self, nodes: Iterable[str]) -> None:
        for node in set(nodes).intersection(self.running):
            self.client(node).request(self._fault(node))
            self._relinking.add(node)

    def _keep_trace(self, node: str) -> None:
        if self._trace and node in self.running:
            self._fetch_trace(node, self._trace)

    def _fetch_trace(self, node: str, into: Trace) -> None:
        start = 0
        while page := self.client(node).request(TraceFrom(start=start)).trace:
            into.merge(page)
            start += len(page)

    def _shares_process(self, node: str) -> bool:
        return list(self._workers.values()).count(self._worker(node)) > 1

    def _link(self, one: str, other: str) -> frozenset[str]:
        if frozenset((one, other)) not in self._links:
            raise InputError(f"there is no link between {one!r} and {other!r}")
        return frozenset((one, other))

    def _config(self, node: str) -> NodeConfig:
        if node not in self.configs:
            raise InputError(f"unknown node {node!r}{did_you_mean(str(node), self.configs)}")
        return self.configs[node]

    def _worker(self, node: str) -> Worker:
        self._config(node)
        if node not in self._workers:
            raise InputError(f"node {node!r} is not running")
        return self._workers[node]

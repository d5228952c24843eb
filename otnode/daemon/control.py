"""What can be asked of a running node, by its own program or over the wire."""

import asyncio
import contextlib
import secrets
from collections.abc import Sequence
from typing import Any

from otnode.daemon import encoding
from otnode.daemon.config import NodeConfig
from otnode.daemon.faults import Fault, inject
from otnode.daemon.questions import EARLY_S, UnnamedQuestions
from otnode.daemon.requests import (
    Apply,
    Leave,
    Local,
    NextPlan,
    Operation,
    OwnShare,
    Ping,
    Question,
    Reply,
    Request,
    Status,
    Traffic,
)
from otnode.daemon.roster import WatchedList
from otnode.daemon.shell import Caller, Shell
from otnode.daemon.sockets import Context
from otnode.errors import InputError, OtnodeError, RunError, did_you_mean
from otnode.protocol import wire
from otnode.protocol.gather import is_current
from otnode.protocol.messages import Share
from otnode.protocol.views import LinkView, NodeView
from otnode.protocol.wire import PeerError
from otnode.result import Plan

MAX_REQUESTS = 64
MAX_WATCHERS = 256
"""Requests that wait for a plan are counted apart, so that watchers cannot crowd orders out."""
ASK_AGAIN_S = 0.02
TRACE_PAGE = 20_000
UNLINKED = "an operator unlinked it"


class Control:
    def __init__(
        self,
        config: NodeConfig,
        own_list: WatchedList,
        context: Context | None = None,
        *,
        faults: bool = False,
    ) -> None:
        self.shell = Shell(config, own_list, self._on_request, context)
        self.agent, self._faults = self.shell.agent, faults
        self._tasks: set[asyncio.Task[None]] = set()
        self._watchers: set[asyncio.Task[None]] = set()
        self._loaded_plan = self.agent.plan
        self._unnamed = UnnamedQuestions()
        self._answers: dict[int, list[Share] | None] = {}

    async def gather(self, question: int | None = None, patience_s: float = 0.0) -> list[Share]:
        """Every reachable node's share of one plan. With a question, wait for the plan that answers it."""
        shell, agent = self.shell, self.agent
        deadline, seen = shell.now() + patience_s, agent.plan

        def has_news() -> bool:
            return agent.plan is not seen or agent.is_current(shell.now())

        shares = await self._wave(question)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                while question is not None and not is_current(shares):
                    # Asking only when there may be news keeps a busy network from being flooded.
                    await asyncio.sleep(ASK_AGAIN_S)
                    await shell.until(has_news)
                    seen = agent.plan
                    shares = await self._wave(question)
        return shares

    async def _status(self, caller: Caller, status: Status) -> list[Share]:
        if status.question is not None or not status.patience_s:
            return await self.gather(status.question, status.patience_s)
        question = self._unnamed.take(caller.route, self.shell.now())
        shares = await self.gather(question, status.patience_s - EARLY_S)
        if not is_current(shares):
            self._unnamed.leave_open(caller.route, question, status.patience_s, self.shell.now())
        return shares

    async def _wave(self, question: int | None) -> list[Share]:
        shell, agent = self.shell, self.agent
        query = secrets.randbits(60)
        self._answers[query] = None
        try:
            agent.ask(query, shell.now(), question)
            shell.flush()
            await shell.until(lambda: self._collect(query))
            if shares := self._answers[query]:
                return shares
            raise RunError(f"node {agent.id!r} has stopped")
        finally:
            del self._answers[query]

    async def next_plan(self, after: str | None, patience_s: float) -> Plan | None:
        """The plan, once its epoch is not `after`. One loaded from disk may be older, so is no news."""
        shell, agent = self.shell, self.agent

        def has_news() -> bool:
            plan = agent.plan
            return bool(plan and (after is None or (plan.epoch != after and plan is not self._loaded_plan)))

        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(patience_s):
                await shell.until(has_news)
        return agent.served_plan(shell.now()) if has_news() else None

    async def say_goodbye(self, heirs: Sequence[str] = ()) -> list[str]:
        """Returns the neighbours that were told. The shell is still open."""
        shell, agent = self.shell, self.agent
        if heirs:
            await self._check_heirs(heirs)
        await shell.saver.catch_up()
        told = agent.leave(heirs, shell.now())
        shell.flush()
        await shell.until(lambda: agent.has_left(shell.now()))
        await shell.saver.save_all()
        return told

    def inject(self, fault: Fault) -> None:
        inject(fault, self.agent, self.shell.transport)

    def _view(self) -> NodeView:
        """The agent keeps no link to an unlinked neighbour, but an operator should see that there is one."""
        view = self.agent.view(now := self.shell.now())
        unlinked = (
            LinkView(id=peer, state="refused", since_s=round(now - at, 1), reason=UNLINKED)
            for peer, at in self.shell.unlinked_at.items()
        )
        return view.model_copy(update={"links": (*view.links, *unlinked)})

    def _collect(self, query: int) -> bool:
        gathered = self.agent.outbox.gathered
        self._answers.update((asked, shares) for asked, shares in gathered if asked in self._answers)
        gathered.clear()
        return self._answers[query] is not None

    async def _check_heirs(self, heirs: Sequence[str]) -> None:
        """A misspelt heir would send the supply to the balance rule without a word."""
        known = self.agent.known_nodes()
        if not known.issuperset(heirs):
            known |= {share.plan.id for share in await self.gather()}
        for heir in heirs:
            if heir not in known:
                raise InputError(
                    f"there is no node {heir!r} to leave the supply to{did_you_mean(heir, known)}"
                )

    def _on_request(self, caller: Caller, data: bytes) -> None:
        try:
            request = encoding.unpack_request(data)
        except PeerError as error:
            self.agent.outbox.drop(error)
            self._reply(caller, 0, error=f"node {self.agent.id!r} could not read the request: {error}")
            return
        watching = isinstance(request.operation, NextPlan)
        tasks, most = (self._watchers, MAX_WATCHERS) if watching else (self._tasks, MAX_REQUESTS)
        if len(tasks) >= most:
            self._reply(caller, request.serial, error=f"node {self.agent.id!r} has too many requests in hand")
            return
        task = asyncio.create_task(self._serve(caller, request))
        tasks.add(task)
        task.add_done_callback(tasks.discard)

    async def _serve(self, caller: Caller, request: Request) -> None:
        operation = request.operation
        try:
            self._authorise(caller, operation)
            fields = await self._carry_out(caller, operation)
        except OtnodeError as error:
            self._reply(caller, request.serial, error=str(error), bad_input=isinstance(error, InputError))
            return
        self._reply(caller, request.serial, **fields)
        if isinstance(operation, Leave) or (isinstance(operation, Fault) and operation.halt):
            self.shell.close(save=isinstance(operation, Leave))

    def _authorise(self, caller: Caller, operation: Operation) -> None:
        agent = self.agent
        if self.shell.is_operator(caller.key):
            return
        if not isinstance(operation, Question):
            agent.outbox.drop(PeerError("forbidden", "a node's key was used for an operator's command"))
            raise RunError("that needs an operator's key, and this key is a node's")
        if agent.setup.settings.private and not isinstance(operation, Ping):
            agent.outbox.drop(PeerError("forbidden", "a node's key was used to ask a private node"))
            raise InputError(
                f"node {agent.id!r} is private, so that needs a key that it lists as an operator's"
            )

    async def _carry_out(self, caller: Caller, operation: Operation) -> dict[str, Any]:
        agent, transport = self.agent, self.shell.transport
        if isinstance(operation, Ping):
            return {}
        if isinstance(operation, Local):
            traffic = Traffic(frames=transport.frames_sent, bytes=transport.bytes_sent)
            return {"view": self._view(), "traffic": traffic}
        if isinstance(operation, Status):
            shares, settings = await self._status(caller, operation), agent.setup.settings
            shown = 1 if settings.private else len(shares)
            return {"shares": shares[:shown], "blank_shares": shares[shown:], "settings": settings}
        if isinstance(operation, OwnShare):
            return {"shares": [agent.own_share(operation.plan, self.shell.now())]}
        if isinstance(operation, NextPlan):
            return {"plan": await self.next_plan(operation.after, operation.patience_s)}
        if isinstance(operation, Apply):
            await self.shell.change(operation.change, durable=operation.durable)
            return {"saved": operation.durable and self.shell.saver.has_file}
        if isinstance(operation, Leave):
            return {"told": await self.say_goodbye(operation.heirs)}
        if not self._faults:
            raise InputError("only a daemon that a test harness started takes that request")
        if isinstance(operation, Fault):
            self.inject(operation)
            return {}
        points = agent.trace()
        return {"trace": points[operation.start : operation.start + TRACE_PAGE]}

    def _reply(self, caller: Caller, serial: int, **fields: Any) -> None:
        # A question can wait a minute for its plan.
        if not self.shell.admits(caller.key):
            self.agent.outbox.drop(PeerError("unlisted", "its key left the peer list before the answer"))
            return
        data = encoding.pack_reply(Reply(serial=serial, node=self.agent.id, **fields), caller.version)
        if len(data) > wire.MAX_FRAME_BYTES:
            self._reply(caller, serial, error="the result is too large to send; ask each node with --local")
        else:
            self.shell.transport.send(caller.route, data)

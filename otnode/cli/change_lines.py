"""`set --stdin`: a change on each line, sent as soon as the line arrives."""

import codecs
import io
import itertools
import json
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, cast

from otnode.daemon.client import Client
from otnode.daemon.requests import Apply
from otnode.errors import InputError, OtnodeError, RunError, did_you_mean
from otnode.formats.numbers import plain_number
from otnode.protocol.data.changes import (
    UPDATE_KEYS,
    Change,
    SetSupply,
    Update,
    arc_change,
    checked,
    node_change,
)
from otnode.protocol.data.ledger import TERMS

ARC_TERMS = (*TERMS, "remove", "index", "peer")
MAY_BE_NULL = ("capacity", "throughput", "storage")
KEYS = (*UPDATE_KEYS, "arc", *ARC_TERMS, "durable")
SIGNS = "a demand is a negative supply"
MAX_LINE = 2**20
"""Room for a forecast of the most periods. It bounds what is held of an input that has no line ends."""
CHUNK_BYTES = 2**16
RESEND_POLL_S = 1.0
"""How often `--resend` asks whether the node has restarted."""


class Line(NamedTuple):
    number: int
    orders: list[Apply]


def orders_of(flags: Mapping[str, Any], durable: bool) -> list[Apply]:
    """What `set` sends for these flags. All are checked before any is sent."""
    for key, value in flags.items():
        if key not in KEYS:
            hint = f"; {SIGNS}" if key == "demand" else did_you_mean(key, KEYS)
            hint = hint or f"; the keys are {', '.join(KEYS)}"
            raise InputError(f"unknown key {key!r:.60}{hint}")
        if value is None and key not in MAY_BE_NULL:
            raise InputError(f"{key!r} has no value")
    terms = {"address" if key == "peer" else key: flags[key] for key in ARC_TERMS if key in flags}
    changes: list[Change] = []
    if "arc" in flags:
        if not (isinstance(flags["arc"], list | tuple) and len(flags["arc"]) == 2):
            raise InputError('write the arc as "arc": ["FROM", "TO"]')
        if isinstance(terms.get("capacity"), str) and terms["capacity"].lower() in ("inf", "infinity"):
            terms["capacity"] = None
        changes.append(arc_change(*flags["arc"], **terms))
    elif terms:
        raise InputError(f'{next(key for key in ARC_TERMS if key in flags)!r} needs "arc": ["FROM", "TO"]')
    if keys := {key: flags[key] for key in UPDATE_KEYS if key in flags}:
        changes.append(node_change(**keys))
    if not changes:
        raise InputError("give 'supply', or 'arc' with what to change")
    return [checked(Apply, change=change, durable=flags.get("durable", durable)) for change in changes]


def parse(text: str, durable: bool) -> list[Apply]:
    if len(text) > MAX_LINE:
        raise InputError(f"it is longer than {MAX_LINE} characters")
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise InputError("it is not UTF-8 text")
    text = text.strip().removeprefix("\ufeff")
    if not text.startswith("{"):
        if (supply := plain_number(text)) is None:
            raise InputError(f'{text!r:.60} is neither a number like -2.5 nor an object like {{"supply": 4}}')
        return orders_of({"supply": supply}, durable)
    try:
        flags = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {getattr(error, 'msg', error)}") from None
    return orders_of(flags, durable)


def doubt_about(supply: float, client: Client) -> str | None:
    """A sign that the node's arcs cannot serve is most likely the wrong one."""
    try:
        plan = client.local().plan
    except RunError:
        return None
    if plan is None or not plan.flows or plan.offers or plan.bids or plan.storage:
        return None
    if any(arc.lower < 0 or (arc.tail if supply > 0 else arc.head) == plan.id for arc in plan.flows):
        return None
    way, task = ("leaves", "send") if supply > 0 else ("enters", "receive")
    return f"no arc of its plan {way} {plan.id}, so it cannot {task} {abs(supply):g}; {SIGNS}"


def standard_input() -> io.BufferedIOBase:
    if sys.stdin is None:
        raise InputError("standard input is closed; pipe the changes into this command")
    return cast(io.BufferedIOBase, sys.stdin.buffer)


def arrivals(stream: io.BufferedIOBase) -> Iterator[list[str]]:
    """The lines that have come since the last step. It blocks only while there are none."""
    data = stream.read1(CHUNK_BYTES)
    # PowerShell's `>` writes UTF-16.
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
    decoder, rest, after_return = codecs.getincrementaldecoder(encoding)("replace"), "", False
    while data:
        text = decoder.decode(data)
        # A serial device may end its lines with CR alone, so a CR cannot wait to see if LF follows.
        text, after_return = text.removeprefix("\n") if after_return else text, text.endswith("\r")
        *lines, rest = (rest + text).replace("\r\n", "\n").replace("\r", "\n").split("\n")
        rest = rest[: MAX_LINE + 1]
        yield lines
        data = stream.read1(CHUNK_BYTES)
    yield [rest + decoder.decode(b"", final=True)]


class Feeder:
    def __init__(self, client: Client, durable: bool, complain: Callable[[str], None]) -> None:
        self._client, self._durable, self._complain = client, durable, complain
        self._numbers = itertools.count(1)
        self._signs_seen: set[bool] = set()
        self.lines: Counter[str] = Counter()
        """How many were applied, superseded, skipped as bad, or failed for want of the node."""
        self._client_in_use = threading.Lock()
        self._unsaved: Apply | None = None
        """The latest of each of the node's own keys, unless the node has them on disk."""
        self._start = 0
        """The node's period when it was last asked."""
        self._holder: int | None = None
        """The incarnation of the node that is known to have it."""

    def feed(self, texts: Iterable[str]) -> None:
        """Of supplies that have queued up only the last is sent, so a slow node builds up no backlog."""
        for _, run in itertools.groupby(self._parsed(texts), key=_what_supersedes):
            with self._client_in_use:
                self._send_latest(list(run))

    @contextmanager
    def resending(self) -> Iterator[None]:
        """While this lasts, a node that missed its latest data, or lost it in a restart, gets it again."""
        ended = threading.Event()

        def keep_resending() -> None:
            while True:
                with self._client_in_use, suppress(OtnodeError):
                    self._resend()
                if ended.wait(RESEND_POLL_S):
                    return

        def give_up_if_ended() -> None:
            if ended.is_set():
                raise RunError("the input has ended")

        self._client.on_wait = give_up_if_ended
        thread = threading.Thread(target=keep_resending, daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def _resend(self) -> None:
        view = self._client.local()
        if self._unsaved and view.incarnation != self._holder:
            try:
                saved = self._client.request(self._unsaved).saved
            except InputError as error:
                self._complain(f"the node refuses the data that it missed: {error}")
                saved = True
            self._unsaved = None if saved else self._unsaved
        self._holder, self._start = view.incarnation, view.own_start

    def _send(self, order: Apply) -> None:
        """An arc's edit is not kept to be sent again: its removal, made twice, would remove two."""
        change = order.change
        if not isinstance(change, SetSupply | Update):
            self._client.request(order)
            return
        if self._unsaved and isinstance(earlier := self._unsaved.change, SetSupply | Update):
            change = node_change(**Update(**earlier.given()).followed_by(change, self._start).given())
        so_far = order.model_copy(update={"change": change})
        try:
            saved = self._client.request(order).saved
        except RunError:
            self._unsaved, self._holder = so_far, None
            raise
        # The node may have missed an earlier key, unless this order replaces them all.
        self._unsaved = None if saved and change == order.change else so_far

    def _parsed(self, texts: Iterable[str]) -> Iterator[Line]:
        for text, number in zip(texts, self._numbers, strict=False):
            if text.strip("\ufeff").strip():
                try:
                    yield Line(number, parse(text, self._durable))
                except InputError as error:
                    self._note("skipped", number, error)

    def _send_latest(self, run: Sequence[Line]) -> None:
        for earlier, line in reversed(list(enumerate(run))):
            try:
                for order in line.orders:
                    self._send(order)
                    self._mention_sign(order.change, line.number)
                self.lines["applied"] += 1
            except InputError as error:
                self._note("skipped", line.number, error)
                continue
            except RunError as error:
                self._note("failed", line.number, error)
            self.lines["superseded"] += earlier
            return

    def _mention_sign(self, change: Change, number: int) -> None:
        """Once for each sign, so that a stream pays nothing for it."""
        supply = change.supply if isinstance(change, SetSupply) else None
        if isinstance(supply, float) and supply and (supply > 0) not in self._signs_seen:
            self._signs_seen.add(supply > 0)
            if doubt := doubt_about(supply, self._client):
                self._complain(f"line {number}: {doubt}")

    def _note(self, outcome: str, number: int, error: OtnodeError) -> None:
        self.lines[outcome] += 1
        self._complain(f"line {number} {outcome}: {error}")


def _what_supersedes(line: Line) -> object:
    """Neighbouring lines with the same answer replace one another."""
    order, *others = line.orders
    return ("supply", order.durable) if isinstance(order.change, SetSupply) and not others else line.number

"""A daemon's log, as text or as a JSON object a line."""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import Literal

from otnode.formats.text import printable
from otnode.protocol.outbox import Event

log = logging.getLogger("otnode")
LogFormat = Literal["text", "json"]
BURST, PER_SECOND = 20.0, 2.0


class EventLog:
    """Logs an agent's events. Others can provoke these, so each kind is limited to a few a second."""

    def __init__(self, node: str) -> None:
        self._node = node
        self._allowance: dict[str, tuple[float, float]] = {}

    def write(self, event: Event, now: float) -> None:
        left, at = self._allowance.get(event.kind, (BURST, now))
        left = min(left + (now - at) * PER_SECOND, BURST)
        if left >= 1:
            level = logging.getLevelNamesMapping()[event.level.upper()]
            log.log(level, "%s", event.text, extra={"node": self._node, "event": event.kind})
            left -= 1
        self._allowance[event.kind] = (left, now)


class _Formatter(logging.Formatter):
    def __init__(self, style: LogFormat) -> None:
        super().__init__()
        self._as_json = style == "json"

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        node, level, text = getattr(record, "node", None), record.levelname.lower(), record.getMessage()
        failure = self.formatException(record.exc_info) if record.exc_info else None
        if self._as_json:
            fields = {"time": moment.isoformat(timespec="milliseconds"), "level": level, "node": node}
            fields |= {"event": getattr(record, "event", None), "message": text, "traceback": failure}
            return json.dumps({key: value for key, value in fields.items() if value is not None})
        line = f"{moment.astimezone():%H:%M:%S} {level:7} {f'[{node}] ' if node else ''}{text}"
        return printable(line) + (f"\n{failure}" if failure else "")


def log_to_stderr(style: LogFormat = "text", level: str = "info") -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(style))
    log.handlers, log.propagate = [handler], False
    log.setLevel(level.upper())

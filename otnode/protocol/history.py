"""A node's latest plans, so that a whole one can be gathered while new ones keep coming."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from otnode.result import Plan

KEPT_PLANS = 12
"""Two waves cross the network four times, and a revision takes two crossings at the very least."""
KEPT_QUESTIONS = 256


@dataclass(frozen=True)
class Publication:
    plan: Plan
    place: int = 0
    """Among the plans of its epoch. It is the same at every node."""
    changes: int = -1
    """How many of this node's changes the plan holds."""
    read_at: float | None = None
    final: bool = True
    """Its revision ended with it. If not, a better plan for the same data was still to come."""

    def served(self, now: float, *, stale: bool) -> Plan:
        age_s = None if self.read_at is None else max(now - self.read_at, 0.0)
        return self.plan.model_copy(update={"stale": stale, "age_s": age_s})


def plan_label(epoch: str, revision: int, *, final: bool = True) -> str:
    """A plan's `epoch`, such as 3/depot/9f2c+12. No two plans have the same."""
    return f"{epoch}{f'+{revision}' if revision else ''}{'' if final else '~'}"


def epoch_of(label: str) -> str:
    start, slash, end = label.rpartition("/")
    return start + slash + end.rstrip("~").partition("+")[0]


def revision_of(label: str) -> int:
    """The label may be another node's, so anything but a plausible number counts as none."""
    digits = label.rpartition("/")[2].rstrip("~").partition("+")[2]
    return int(digits) if digits.isdecimal() and len(digits) < 20 else 0


def epoch_words(counter: int, label: str) -> str:
    """As the logs have it. `counter` rises with revisions too."""
    revision = revision_of(label)
    return f"epoch {counter - revision}, revision {revision}" if revision else f"epoch {counter}"


def overtaken(plan: Plan) -> Plan:
    """A saved plan that must not be acted on after a restart."""
    reason = "a change has overtaken the plan that was saved"
    void = {"status": "unfinished", "usable": False, "reason": reason}
    return plan.model_copy(update=void) if plan.usable else plan


class Mark(NamedTuple):
    """How things stood when a question first came."""

    changes: int
    published: int


class PlanHistory:
    def __init__(self, saved: Plan | None = None, saved_usable: Plan | None = None) -> None:
        self.latest = Publication(saved) if saved else None
        usable = saved if saved and saved.usable else saved_usable
        self.last_usable = Publication(usable) if usable else None
        self.standing = usable
        """The last usable plan, until a change overtakes it. No other may be usable after a restart."""
        self._changes_needed = -1
        self._recent: deque[tuple[int, Publication]] = deque(maxlen=KEPT_PLANS)
        self._published = 0
        self._marks: dict[int, Mark] = {}

    def add(self, publication: Publication) -> None:
        self._published += 1
        self._recent.append((self._published, publication))
        self.latest = publication
        if publication.plan.usable:
            self.last_usable = publication
            self.standing = publication.plan if publication.changes >= self._changes_needed else None

    def overtake(self, changes: int = -1) -> None:
        """Only a plan still to come, and with this many of the node's changes, can stand."""
        self.standing, self._changes_needed = None, max(changes, self._changes_needed)

    def new_epoch(self) -> None:
        """Earlier plans may be for other members, so they answer no question now."""
        self._recent.clear()

    def mark(self, question: int, changes: int) -> None:
        self._marks[question] = self._marks.pop(question, Mark(changes, self._published))
        if len(self._marks) > KEPT_QUESTIONS:
            del self._marks[next(iter(self._marks))]

    def named(self, label: str) -> Publication | None:
        return next((each for _, each in self._recent if each.plan.epoch == label), None)

    def answers(self, question: int) -> list[Publication]:
        """The plans that hold every change made here before the question, oldest first."""
        mark = self._marks.get(question)
        return [
            each
            for count, each in self._recent
            if mark and each.final and each.changes >= mark.changes and count >= mark.published
        ]

"""Every state of an agent and of an epoch, and every move between them. docs/protocol.md draws both.

An agent takes part in at most one epoch. It holds an `Epoch` exactly while it is `IN_EPOCH`.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Generic, TypeVar


class AgentState(Enum):
    STARTING = auto()
    """Waiting for the listed peers, so that a cold start is one epoch."""
    BETWEEN_EPOCHS = auto()
    IN_EPOCH = auto()
    LEAVING = auto()


class AgentEvent(Enum):
    HOLD_ENDS = auto()
    """Every listed peer is up, or one says that the network is running, or the start timeout has passed."""
    EPOCH_BEGINS = auto()
    EPOCH_ABANDONED = auto()
    GOODBYE = auto()


AGENT_TRANSITIONS = {
    (AgentState.STARTING, AgentEvent.HOLD_ENDS): AgentState.BETWEEN_EPOCHS,
    (AgentState.BETWEEN_EPOCHS, AgentEvent.EPOCH_BEGINS): AgentState.IN_EPOCH,
    (AgentState.IN_EPOCH, AgentEvent.EPOCH_ABANDONED): AgentState.BETWEEN_EPOCHS,
    (AgentState.STARTING, AgentEvent.GOODBYE): AgentState.LEAVING,
    (AgentState.BETWEEN_EPOCHS, AgentEvent.GOODBYE): AgentState.LEAVING,
}


class EpochState(Enum):
    OPENING = auto()
    """Waiting for every neighbour to open the same epoch."""
    ELECTING = auto()
    """The election, the census and the config's way down."""
    SOLVING = auto()
    SETTLED = auto()
    READING = auto()
    """A revision begins: every node reads its data, a summary climbs the tree, and a config comes down."""
    VOID = auto()
    """The census found two daemons with one id."""
    BLOCKED = auto()
    """A member lacks a feature that the data needs, so this node takes no further part."""


class EpochEvent(Enum):
    ALL_OPENED = auto()
    CONFIGURED = auto()
    DUPLICATE_FOUND = auto()
    FEATURE_MISSING = auto()
    TERMINATED = auto()
    DATA_CHANGED = auto()
    """Here or at a neighbour. During a solve only the root's decision, or a pause, lets this count."""
    LINKS_CHANGED = auto()
    """A link outside the tree is lost or back, so the revision in hand cannot be finished."""


EPOCH_TRANSITIONS = {
    (EpochState.OPENING, EpochEvent.ALL_OPENED): EpochState.ELECTING,
    (EpochState.ELECTING, EpochEvent.CONFIGURED): EpochState.SOLVING,
    (EpochState.ELECTING, EpochEvent.DUPLICATE_FOUND): EpochState.VOID,
    (EpochState.OPENING, EpochEvent.FEATURE_MISSING): EpochState.BLOCKED,
    (EpochState.ELECTING, EpochEvent.FEATURE_MISSING): EpochState.BLOCKED,
    (EpochState.READING, EpochEvent.FEATURE_MISSING): EpochState.BLOCKED,
    (EpochState.SOLVING, EpochEvent.TERMINATED): EpochState.SETTLED,
    (EpochState.SOLVING, EpochEvent.DATA_CHANGED): EpochState.READING,
    (EpochState.SETTLED, EpochEvent.DATA_CHANGED): EpochState.READING,
    (EpochState.SOLVING, EpochEvent.LINKS_CHANGED): EpochState.READING,
    (EpochState.SETTLED, EpochEvent.LINKS_CHANGED): EpochState.READING,
    (EpochState.READING, EpochEvent.LINKS_CHANGED): EpochState.READING,
    (EpochState.READING, EpochEvent.CONFIGURED): EpochState.SOLVING,
}

State = TypeVar("State", bound=Enum)
Event = TypeVar("Event", bound=Enum)


class Machine(Generic[State, Event]):
    def __init__(self, state: State, transitions: Mapping[tuple[State, Event], State]) -> None:
        self.state, self._transitions = state, transitions

    def fire(self, event: Event) -> None:
        """An event that the table does not allow is a fault in our own code."""
        if (self.state, event) not in self._transitions:
            raise RuntimeError(f"{event.name} cannot happen in {self.state.name}")
        self.state = self._transitions[self.state, event]

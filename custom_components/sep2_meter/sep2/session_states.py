"""The states of a session, and every way from one to another. No I/O."""

from enum import Enum, StrEnum, auto


class SessionState(StrEnum):
    """What a session is doing."""

    UNSURVEYED = auto()
    """The meter is new or has changed. A survey follows after the pause, if there is one."""
    SURVEYING = auto()
    READY = auto()
    """Requests are welcome."""
    WAITING = auto()
    """The meter has failed, and is left alone for a while."""
    CHECKING = auto()
    """Looking whether the meter is back, and still as it was surveyed."""
    CLOSED = auto()


class Trigger(Enum):
    """What moves a session on."""

    ATTEMPT = auto()
    ATTEMPT_WORKED = auto()
    ATTEMPT_FAILED = auto()
    REQUEST_ANSWERED = auto()
    REQUEST_FAILED = auto()
    METER_CHANGED = auto()
    CLOSE = auto()


# An attempt is judged as a whole, not by its requests: a server may show its first page to anyone.
_TRANSITIONS = {
    SessionState.UNSURVEYED: {
        Trigger.ATTEMPT: SessionState.SURVEYING,
        Trigger.REQUEST_FAILED: SessionState.UNSURVEYED,
    },
    SessionState.SURVEYING: {
        Trigger.ATTEMPT_WORKED: SessionState.READY,
        Trigger.ATTEMPT_FAILED: SessionState.UNSURVEYED,
    },
    SessionState.READY: {
        Trigger.REQUEST_ANSWERED: SessionState.READY,
        Trigger.REQUEST_FAILED: SessionState.WAITING,
        Trigger.METER_CHANGED: SessionState.UNSURVEYED,
    },
    SessionState.WAITING: {
        Trigger.ATTEMPT: SessionState.CHECKING,
        Trigger.REQUEST_ANSWERED: SessionState.READY,  # one that was already waiting for its turn
        Trigger.REQUEST_FAILED: SessionState.WAITING,
        Trigger.METER_CHANGED: SessionState.UNSURVEYED,
    },
    SessionState.CHECKING: {
        Trigger.ATTEMPT_WORKED: SessionState.READY,
        Trigger.ATTEMPT_FAILED: SessionState.WAITING,
        Trigger.METER_CHANGED: SessionState.SURVEYING,
    },
    SessionState.CLOSED: {},
}


def next_state(state: SessionState, trigger: Trigger) -> SessionState | None:
    """Where a trigger leads, or None if it means nothing in this state."""
    return SessionState.CLOSED if trigger is Trigger.CLOSE else _TRANSITIONS[state].get(trigger)

"""Ending a command on a signal, whatever code the signal meets.

A handler's exception is raised wherever the program happens to be. Pydantic turns it into an error of its
own while it builds a validator, and Python drops it in a finaliser.
"""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

RETRY_S = 0.05
"""Long enough for a finaliser to have returned."""
SIGNAL_EXIT_BASE = 128
"""A shell reports a command that a signal ended as this plus the signal's number."""
_received: list[int] = []


def end_on(*numbers: int) -> None:
    """Have these signals unwind the command, so that it stops what it started."""
    for number in numbers:
        signal.signal(number, _unwind)


@contextmanager
def ended_by_signals() -> Iterator[None]:
    """After the command has unwound, Ctrl-C kills it. If it only exited, a shell's loop would go on."""
    try:
        with _exit_code_of_signal():
            yield
    except (KeyboardInterrupt, SystemExit) as ending:
        if isinstance(ending, SystemExit) and ending.code != SIGNAL_EXIT_BASE + signal.SIGINT:
            raise
        # At this exception Python cleans up and then dies of SIGINT. Only the traceback is unwanted.
        sys.excepthook = lambda *_: None
        raise KeyboardInterrupt from None


@contextmanager
def _exit_code_of_signal() -> Iterator[None]:
    """An error that follows a signal is its doing, and gives the shell's code for that signal."""
    report_dropped = sys.unraisablehook

    def signal_again(dropped: "sys.UnraisableHookArgs") -> None:
        if _received and isinstance(dropped.exc_value, SystemExit):
            threading.Timer(RETRY_S, signal.raise_signal, _received[-1:]).start()
        else:
            report_dropped(dropped)

    sys.unraisablehook = signal_again
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        end_on(signal.SIGINT)
    try:
        yield
    except Exception:
        if not _received:
            raise
        _exit(_received[-1])
    finally:
        sys.unraisablehook = report_dropped


def _unwind(number: int, _: object) -> NoReturn:
    _received.append(number)
    _exit(number)


def _exit(number: int) -> NoReturn:
    sys.exit(SIGNAL_EXIT_BASE + number)

"""The standard streams: what happens when they are full or closed, and when a reader lags or has gone."""

import contextlib
import errno
import io
import os
import select
import stat
import sys
from collections.abc import Iterator
from typing import TextIO

from otnode.errors import RunError

DRAIN_POLL_MS = 10


class _Output(io.TextIOWrapper):
    """It notes a failure and discards the rest, so that the command still saves its files."""

    failure: OSError | None = None

    def write(self, text: str) -> int:
        with self._noting_failure():
            super().write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting_failure():
            super().flush()

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            _point_at_nothing(self.fileno(), os.O_WRONLY)


@contextlib.contextmanager
def guarded_output() -> Iterator[None]:
    """A command whose output was lost fails at its end, and quietly if the reader only closed the pipe."""
    sys.stdout, sys.stderr = _guarded(sys.stdout, 1), _guarded(sys.stderr, 2)
    try:
        yield
    except SystemExit:
        _fail_if_output_was_lost()
        raise
    _fail_if_output_was_lost()


def _guarded(stream: TextIO | None, descriptor: int) -> TextIO:
    if stream is None:
        # Writes still fail, but no socket or file that is opened later can take the descriptor and get them.
        _point_at_nothing(descriptor, os.O_RDONLY)
        return _Output(io.FileIO(descriptor, "w", closefd=False), "utf-8", "backslashreplace")
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    return _Output(
        open(descriptor, "wb", closefd=False),
        stream.encoding,
        "backslashreplace",
        line_buffering=bool(stream.line_buffering or stream.write_through),
    )


def _point_at_nothing(descriptor: int, mode: int) -> None:
    nothing = os.open(os.devnull, mode)
    if nothing != descriptor:
        os.dup2(nothing, descriptor)
        os.close(nothing)
    os.set_inheritable(descriptor, True)


def _fail_if_output_was_lost() -> None:
    sys.stdout.flush()
    try:
        _raise_failure()
    except BrokenPipeError:
        sys.exit(RunError.exit_code)


def _raise_failure() -> None:
    if isinstance(sys.stdout, _Output) and (failure := sys.stdout.failure):
        sys.stdout.failure = None
        if isinstance(failure, BrokenPipeError):
            raise failure
        cause = "it is closed" if failure.errno == errno.EBADF else (failure.strerror or str(failure)).lower()
        raise RunError(f"cannot write standard output: {cause}")


@contextlib.contextmanager
def until_reader_goes() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        # Python flushes again at exit, and would report that failure.
        _point_at_nothing(sys.stdout.fileno(), os.O_WRONLY)


def check_reader(wait_ms: int = 0) -> None:
    """Raises BrokenPipeError as the next write would, which may be days away."""
    if _is_pipe():
        errors = select.poll()
        errors.register(sys.stdout.fileno(), 0)
        if errors.poll(wait_ms):
            raise BrokenPipeError


def wait_for_reader() -> None:
    """Until the pipe is empty. It holds a hundred plans, and a slow reader would act on each stale one."""
    _raise_failure()
    while _is_pipe() and _unread_bytes():
        check_reader(DRAIN_POLL_MS)


def _is_pipe() -> bool:
    with contextlib.suppress(OSError, ValueError):
        return sys.platform != "win32" and stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return False


def _unread_bytes() -> int:
    import fcntl
    import termios

    with contextlib.suppress(OSError):
        return int.from_bytes(fcntl.ioctl(sys.stdout.fileno(), termios.FIONREAD, bytes(4)), sys.byteorder)
    return 0

"""Standard output as `watch` needs it: it knows when its reader lags, and when it has gone."""

import contextlib
import os
import select
import stat
import sys
from collections.abc import Iterator

DRAIN_POLL_MS = 10


@contextlib.contextmanager
def until_reader_goes() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        # Python flushes again at exit, and would report that failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def check_reader(wait_ms: int = 0) -> None:
    """Raises BrokenPipeError as the next write would, which may be days away."""
    if _is_pipe():
        errors = select.poll()
        errors.register(sys.stdout.fileno(), 0)
        if errors.poll(wait_ms):
            raise BrokenPipeError


def wait_for_reader() -> None:
    """Until the pipe is empty. It holds a hundred plans, and a slow reader would act on each stale one."""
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

"""Garbage collection in a process that is ours alone: a command, or a worker."""

import atexit
import gc


def collect_rarely() -> None:
    """The libraries create millions of long-lived objects on import, which each collection would scan."""
    gc.set_threshold(200_000, 50, 100)
    atexit.register(gc.freeze)

"""Turns a signal into a request to stop after the present time step."""

import contextlib
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def caught() -> Iterator[list[int]]:
    """Collect SIGTERM, SIGINT and SIGUSR1 in a list instead of dying of them. One that came too late is sent again."""
    received: list[int] = []
    numbers = (
        (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1) if threading.current_thread() is threading.main_thread() else ()
    )
    previous = {number: signal.signal(number, lambda number, _frame: received.append(number)) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    if received:
        signal.raise_signal(received[0])

"""Turns the signals that end a run into exceptions, and holds them off during the clean-up."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from orchestrator.errors import Interrupted, OutOfTime

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def interruptible(deadline: float = math.inf) -> Iterator[None]:
    def end(number: int, _: Any) -> None:
        if number == signal.SIGALRM:
            raise OutOfTime
        raise Interrupted(f"stopped by {signal.Signals(number).name}")

    timed = deadline < math.inf
    with _handled((*ENDING_SIGNALS, signal.SIGALRM) if timed else ENDING_SIGNALS, end):
        if timed:
            signal.alarm(max(1, math.ceil(deadline - time.monotonic())))
        try:
            yield
        finally:
            if timed:
                signal.alarm(0)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A second Ctrl-C must not leave jobs in the queue."""
    with _handled(ENDING_SIGNALS, lambda *_: None):
        yield


@contextmanager
def _handled(numbers: tuple[int, ...], handler: Callable[[int, Any], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        numbers = ()
    if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # as nohup asks
        numbers = tuple(number for number in numbers if number != signal.SIGHUP)
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)

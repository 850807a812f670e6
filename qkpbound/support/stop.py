"""The one stopping rule: a deadline, Ctrl-C, and whatever else the caller is waiting for."""

import copy
import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from qkpbound.support.jit import working_clock


class Stop:
    """Says when to stop, and why. It is true once work should end.

    `goal` returns a status when there is nothing left to do, such as a cutoff being reached.
    """

    def __init__(
        self, seconds: float | None = None, goal: Callable[[], str | None] | None = None
    ) -> None:
        self._start = working_clock()
        self._deadline = math.inf if seconds is None else self._start + seconds
        self._goal = goal
        # Copies share it. An Event would not do: a signal may arrive while its lock is held.
        self._interrupted = [False]

    def __bool__(self) -> bool:
        return self.reason() is not None

    def reason(self) -> str | None:
        """The status to stop with, or None to go on."""
        if self._goal is not None and (status := self._goal()):
            return status
        if self._interrupted[0]:
            return "interrupted"
        return "time_limit" if working_clock() >= self._deadline else None

    def elapsed(self) -> float:
        """Seconds since this rule was made."""
        return working_clock() - self._start

    def remaining(self) -> float:
        """Seconds left, which is infinite with no limit."""
        return max(0.0, self._deadline - working_clock())

    def within(self, seconds: float) -> "Stop":
        """A rule for one step: it ends after `seconds`, or when this one does."""
        return Stop(min(seconds, self.remaining()), self.reason)

    def or_when(self, goal: Callable[[], str | None]) -> "Stop":
        """A rule with the same clock and interrupts, and another goal."""
        other = copy.copy(self)
        other._goal = goal
        return other

    def interrupt(self) -> None:
        """Act as if Ctrl-C had been pressed."""
        self._interrupted[0] = True

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Turn Ctrl-C into a request to stop. A second one abandons the step under way."""

        def on_signal(*_: object) -> None:
            if self._interrupted[0]:
                raise KeyboardInterrupt
            self.interrupt()

        with _handling(signal.SIGINT, signal.default_int_handler, on_signal):
            try:
                yield
            except KeyboardInterrupt:
                self.interrupt()

    def catching_termination(self) -> AbstractContextManager[None]:
        """Turn SIGTERM into a request to stop, however often a job's manager sends it."""
        return _handling(signal.SIGTERM, signal.SIG_DFL, lambda *_: self.interrupt())


@contextmanager
def _handling(number: int, default: Any, handler: Callable[..., None]) -> Iterator[None]:
    """Handle a signal for a while, unless the program has a handler of its own."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    ours = on_main_thread and signal.getsignal(number) is default
    if ours:
        signal.signal(number, handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(number, default)

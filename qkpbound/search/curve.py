"""`budget_curve`: one search for each capacity, which share their selections and bounds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qkpbound.bounding import arguments
from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.model.sense import sign_of
from qkpbound.result import Result, Step
from qkpbound.search.solving import search_request, solve_until
from qkpbound.support.checks import checked_vector
from qkpbound.support.stop import Stop


def budget_curve(
    instance: Instance,
    capacities: ArrayLike,
    time_limit: float | None = None,
    *,
    callback: Callable[[float, Result], object] | None = None,
    seed: int = 0,
    threads: int | None = None,
    without: Sequence[str] | None = None,
) -> list[Result]:
    """The optimum at each of several capacities, in the order given.

    Each result has its own bounds and status, also after the time limit or Ctrl-C.

    Parameters
    ----------
    instance
        The problem, whose own capacity is not used.
    capacities
        Numbers of at least 0.
    time_limit
        Seconds, for all of them together.
    callback
        Called with a capacity and its result so far, as each is done. Returning True ends the run.
    seed, threads, without
        As in `solve`.

    Examples
    --------
    >>> import qkpbound as qb
    >>> instance = qb.Instance.from_pairs([5, 5, 1], {(0, 1): 8}, [2, 2, 1], 0)
    >>> [result.lower for result in qb.budget_curve(instance, [1, 3, 4])]
    [1.0, 6.0, 18.0]
    """
    clock, instance = arguments.clock(time_limit), arguments.instance(instance)
    wanted = checked_vector(capacities, "capacities").tolist()
    if negative := [place for place, capacity in enumerate(wanted) if capacity < 0]:
        raise InputError(f"capacities[{negative[0]}] is negative ({wanted[negative[0]]:g})")
    if not instance.has_knapsack:
        raise InputError("the instance has no knapsack, so a capacity would change nothing")
    if callback is not None and not callable(callback):
        raise InputError(
            f"callback must be a function of a capacity and a result, not {callback!r}"
        )
    curve = _Curve(instance, wanted, clock, arguments.run_options(None, seed, threads, without))
    with clock.catching_interrupts():
        curve.search(callback or (lambda *_: None), sharing=True)
        if any(result.status == "time_limit" for result in curve.results):
            curve.search(callback or (lambda *_: None), sharing=False)
    return [*map(curve.finished().__getitem__, wanted)]


class _Curve:
    """The distinct capacities, falling. A bound holds at all later ones, and a selection at all
    earlier ones and wherever else it fits.
    """

    def __init__(
        self, instance: Instance, capacities: list[float], clock: Stop, options: dict[str, Any]
    ) -> None:
        self._instances = [*map(instance.with_capacity, sorted(set(capacities), reverse=True))]
        self._sign, self._clock, self._options = int(sign_of(instance)), clock, options
        self.results = [Result(-math.inf, math.inf, None, "time_limit", 0.0)] * len(self._instances)

    def search(self, callback: Callable[[float, Result], object], *, sharing: bool) -> None:
        """One pass over the open capacities, each with its share of the time left or all of it.

        If searches overrun their shares, some are skipped, so that the others spread evenly.
        """
        clock, count, total, last = self._clock, len(self.results), self._clock.remaining(), None
        for place, instance in enumerate(self._instances):
            self._take_from(place, place - 1)
            known, left = self.results[place], count - place if sharing else 1
            late = clock or clock.remaining() < total * ((left - 1) / count)
            if known.status == "time_limit" and (not late or (sharing and not place)):
                parent = known._memory or (last and last._memory)
                request = search_request(instance)._replace(parent=parent, x=known.x)
                last = solve_until(request, clock.within(clock.remaining() / left), self._options)
                spent = {"seconds": known.seconds + last.seconds, "nodes": known.nodes + last.nodes}
                self.results[place] = self._joined(instance, replace(last, **spent), known, True)
                if last.status == "interrupted":
                    clock.interrupt()
            if callback(instance.capacity, self.results[place]) is True:
                clock.interrupt()

    def finished(self) -> dict[float, Result]:
        """By capacity, with all that each can take from the others."""
        results, places = self.results, range(len(self.results))
        for place in places[::-1]:
            self._take_from(place, place + 1)
        for place in places:
            self._take_from(place, place - 1)
            if results[place].status == "time_limit" and self._clock.reason() == "interrupted":
                results[place] = replace(results[place], status="interrupted")
        return {
            each.capacity: result for each, result in zip(self._instances, results, strict=True)
        }

    def _take_from(self, place: int, other: int) -> None:
        instance, own = self._instances[place], self.results[place]
        if own.status in ("optimal", "infeasible"):
            return
        if 0 <= other < len(self.results):
            self.results[place] = self._joined(instance, own, self.results[other], other < place)
        elif other > place:
            nothing = np.zeros(instance.n, dtype=np.int64)
            value = instance.value(nothing)
            empty = Result(value, value, nothing, "", 0.0)
            self.results[place] = self._joined(instance, own, empty, False)

    def _joined(self, instance: Instance, own: Result, other: Result, bounds: bool) -> Result:
        """With another's selection if that is better and fits, and its bound if that `bounds`."""
        (value, limit), (theirs, their_limit) = self._ends(own), self._ends(other)
        x, status = own.x, own.status
        if other.x is not None and theirs > value and instance.fits(other.x):
            x, value = other.x, theirs
        limit = min(limit, their_limit) if bounds else limit
        if limit == -math.inf:
            status = "infeasible"
        elif limit <= value or (bounds and other.status == "optimal" and theirs <= value):
            status = "optimal"
        if (value, limit, status) == (*self._ends(own), own.status):
            return own
        lower, upper = (self._sign * value, self._sign * limit)[:: self._sign]
        history = *own.history, Step(own.seconds, lower, upper, "curve")
        x = None if x is None else x.copy()
        return replace(own, lower=lower, upper=upper, x=x, status=status, history=history)

    def _ends(self, result: Result) -> tuple[float, float]:
        """The attained and the certified bound, maximised."""
        return (result.lower, result.upper) if self._sign > 0 else (-result.upper, -result.lower)

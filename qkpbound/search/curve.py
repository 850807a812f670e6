"""`budget_curve`: one search for each capacity, which share their selections and bounds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qkpbound.bounding import arguments
from qkpbound.bounding.context import NO_LIMIT, Context
from qkpbound.bounding.opening import carry_out
from qkpbound.bounding.settings import SETTINGS
from qkpbound.bounding.statistics import summed
from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.model.sense import sign_of
from qkpbound.result import Result, Step
from qkpbound.search.joint import can_join, search_jointly
from qkpbound.search.solving import Search, search_request
from qkpbound.support.checks import checked_vector
from qkpbound.support.stop import Stop

T = TypeVar("T")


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
    options = arguments.run_options(None, seed, threads, without)
    curve = _Curve(instance, wanted, clock, options, callback or (lambda *_: None))
    with clock.catching_interrupts():
        curve.search()
    return [*map(curve.finished().__getitem__, wanted)]


def _in_shares(tasks: Sequence[T], clock: Stop) -> Iterator[tuple[T, Stop]]:
    """Each with an equal share of the time left.

    While tasks overrun their shares, some get no time, so that the others spread evenly.
    """
    total = clock.remaining()
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        late = clock.remaining() < total * ((left - 1) / len(tasks))
        yield task, clock.within(0 if late else clock.remaining() / left)


class _Curve:
    """The distinct capacities, falling. A bound holds at all later ones, and a selection at all
    earlier ones and wherever else it fits.
    """

    def __init__(
        self,
        instance: Instance,
        capacities: list[float],
        clock: Stop,
        options: dict[str, Any],
        callback: Callable[[float, Result], object],
    ) -> None:
        self._instances = [*map(instance.with_capacity, sorted(set(capacities), reverse=True))]
        self._sign, self._clock, self._options = int(sign_of(instance)), clock, options
        self._callback, self._last = callback, None
        self.results = [Result(-math.inf, math.inf, None, "time_limit", 0.0)] * len(self._instances)

    def search(self) -> None:
        """Each capacity alone, then in groups those that wait for a tree, and then the rest."""
        clock, places = self._clock, range(len(self.results))
        for place, stop in _in_shares(places, clock):
            self._take_from(place, place - 1)
            if self._is_open(place) and not (stop and place):
                self._search_alone(place, stop, 0.0 if self._has_neighbour(place) else None)
            else:
                self._announce(place)
        for group, stop in _in_shares(self._groups(), clock):
            self._search_group(group, stop)
        for place in places:
            self._take_from(place, place - 1)
            if self._is_open(place) and not clock:
                self._search_alone(place, clock)

    def _search_group(self, group: list[int], stop: Stop) -> None:
        while len(group) > 1 and not stop:
            began = stop.elapsed()
            improved = self._search_jointly(group, stop)
            group = [*filter(self._is_open, group)]
            if not improved:
                break
            # Where tabu search has missed one selection, it has often missed more.
            effort = min(
                SETTINGS.joint_polish * (stop.elapsed() - began), SETTINGS.joint_most_effort
            )
            for place in () if stop else group:
                self._search_alone(place, stop, effort)
            group = [*filter(self._is_open, group)]
        for place, own in _in_shares(group, stop):
            if not own:
                self._search_alone(place, own)

    def _is_open(self, place: int) -> bool:
        return self.results[place].status in ("time_limit", "iteration_limit", "interrupted")

    def _has_neighbour(self, place: int) -> bool:
        near = (other for other in (place - 1, place + 1) if 0 <= other < len(self.results))
        return any(can_join(self._instances[place], self._instances[other]) for other in near)

    def _groups(self) -> list[list[int]]:
        """Of the capacities that wait for a tree."""
        groups: list[list[int]] = []
        for place, result in enumerate(self.results):
            if result.status != "iteration_limit":
                continue
            last = groups[-1] if groups and len(groups[-1]) < SETTINGS.joint_capacities else []
            if last and can_join(self._instances[last[0]], self._instances[place]):
                last.append(place)
            else:
                groups.append([place])
        return groups

    def _search_alone(self, place: int, stop: Stop, tabu_effort: float | None = None) -> None:
        """With a `tabu_effort`, so much more tabu search replaces the tree of a large core."""
        instance, known = self._instances[place], self.results[place]
        request = search_request(instance)._replace(parent=self._last, x=known.x)
        # A second search for one capacity must not repeat the first.
        options = self._options | {"seed": self._options["seed"] + len(known.history)}

        def work(at: Context) -> None:
            waits = tabu_effort is not None and at.has_turn("subtree_search")
            Search(request, 1 if waits else NO_LIMIT).finish(at)
            if not waits or at.run.stop:
                return
            if at.size < SETTINGS.joint_least_free * instance.n:
                at.final = None
                Search(request).finish(at)
            elif tabu_effort:
                at.effort = tabu_effort
                at.call("tabu")

        result = carry_out(request, stop, options, work)
        self._last = result._memory
        self._record(place, self._joined(instance, result, known, bounds=True), result)
        if self.results[place].status != "iteration_limit":
            self._announce(place)

    def _search_jointly(self, group: list[int], stop: Stop) -> bool:
        """Returns whether it has found better selections, against which to search again."""
        for place in group[::-1]:
            self._take_from(place, place + 1)
        instances, before = [self._instances[p] for p in group], [self.results[p] for p in group]
        found = search_jointly(instances, [each.x for each in before], stop, self._options)
        for place, result in zip(group, found, strict=True):
            own = replace(self.results[place], status=result.status)
            self._record(place, self._joined(self._instances[place], own, result, True), result)
            self._announce(place)
        return any(self._ends(a)[0] > self._ends(b)[0] for a, b in zip(found, before, strict=True))

    def _record(self, place: int, result: Result, run: Result) -> None:
        """With the effort of all its runs, and without the multipliers, which take much memory."""
        known = self.results[place]
        spent: Any = {"seconds": known.seconds + run.seconds, "nodes": known.nodes + run.nodes}
        statistics = summed([each.statistics for each in (known, run) if each.statistics])
        self.results[place] = replace(result, **spent, statistics=statistics, _memory=None)
        if run.status == "interrupted":
            self._clock.interrupt()

    def _announce(self, place: int) -> None:
        if self._callback(self._instances[place].capacity, self.results[place]) is True:
            self._clock.interrupt()

    def finished(self) -> dict[float, Result]:
        """By capacity, with all that each can take from the others."""
        results, places = self.results, range(len(self.results))
        for place in places[::-1]:
            self._take_from(place, place + 1)
        for place in places:
            self._take_from(place, place - 1)
            if self._is_open(place):
                results[place] = replace(results[place], status=self._clock.reason() or "converged")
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

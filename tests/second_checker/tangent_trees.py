"""The step `t`: "Trees of tangents" in the specification."""

from collections import deque

from .algebra import Places, combination, plus, rounded_up
from .arguments import matrix, require_exponent, require_indices, require_not_negative
from .bounds import needed_last_bound
from .errors import require
from .rows import obeys, propagated


def bound_by_tree(known, e, level, rows, codes, points, prices):
    """`t`: every selection of the node is at most the level, or gets valued.

    Places and slacks are the last bound's. A box that is cut off is None.
    """
    last = needed_last_bound(known)
    places = last.places
    require_exponent(e)
    require_indices(codes, 2 * places.order, "code")
    require_not_negative(prices, "prices")
    slacks = known.slacks(rows, places)
    points = matrix(points, len(codes), last.point_length)
    prices = matrix(prices, len(codes), len(rows))
    queue = deque([known.state])
    for code, point, own_prices in zip(codes, points, prices, strict=True):
        require(queue, "the queue is empty before the codes end")
        box = queue.popleft()
        place, flag = divmod(code, 2)
        if box is not None and flag:
            box = propagated(box, known.rows)
        if box is not None:
            priced = rounded_up(combination(own_prices, slacks, places.order), e)
            box = narrowed(box, plus(last.tangent(point), priced), places, level)
        if place:
            item = places.item_at(place)
            queue.extend(None if box is None else {**box, item: value} for value in (0, 1))
        elif box is not None:
            value_leaf(known, box, level)
    require(not queue, "the codes end before the queue is empty")
    known.lower_bound_to(level)


def narrowed(box, line, places, level):
    """The box with the fixings that the line needs to be above the level, or None if it cannot."""
    coefficients = dict(zip(places.items, line[1:], strict=True))
    top = line[0] + sum(c * box.get(item, c > 0) for item, c in coefficients.items())
    if top <= level:
        return None
    forced = {item: int(c > 0) for item, c in coefficients.items() if top - abs(c) <= level}
    return forced | box


def value_leaf(known, box, level):
    require(len(box) == known.n, "a box that is neither cut off nor divided has a free item")
    selection = {item for item, value in box.items() if value}
    if obeys(selection, known.problem.given_rows):
        [objective] = known.objective.on(Places(known.n, box)).line
        if objective > level:
            known.value(selection)

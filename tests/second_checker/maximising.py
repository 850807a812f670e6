"""The exact maximum of a quadratic function under rows, which `C` and `V` are defined by.

The places are decided one by one. All that a partial selection passes on to the undecided places
is what each would now gain, and the room in each row. So of those that pass on the same, only the
best is kept. Without any structure in the function, this is an enumeration.
"""

import math
from collections import defaultdict

from .errors import TooLarge

MOST_PARTIAL_SELECTIONS = 2_000_000


def maximum_under_rows(function, slacks, sequence, floor):
    """The larger of `floor` and the function's maximum where no slack is negative.

    There is at least one slack. `sequence` lists the places from 1 on, and affects only the time.
    """
    rooms = tuple(slack[0] + sum(c for c in slack[1:] if c > 0) for slack in slacks)
    if min(rooms) < 0:
        return floor
    gains = tuple(function.line[place] for place in sequence)
    partials = [(gains, rooms, function.line[0])]
    pairs_to_come = sum(p for p in function.pairs.values() if p > 0)
    work = 0
    for index, place in enumerate(sequence):
        later = sequence[index + 1 :]
        links = [function.pairs.get((min(place, b), max(place, b)), 0) for b in later]
        pairs_to_come -= sum(link for link in links if link > 0)
        partials = undominated(
            (gains, rooms, worth)
            for gains, rooms, worth in extended(partials, place, later, links, slacks)
            if worth + sum(gain for gain in gains if gain > 0) + pairs_to_come > floor
        )
        work += len(partials)
        if work > MOST_PARTIAL_SELECTIONS:
            raise TooLarge(f"a maximum needs over {MOST_PARTIAL_SELECTIONS} partial selections")
    return max([floor, *(worth for _, _, worth in partials)])


def extended(partials, place, later, links, slacks):
    """Each partial selection with the place at 0 and at 1, where the rows may still hold."""
    # Room beyond what the later places can use makes no difference, so it is forgotten.
    usable = [sum(abs(slack[b]) for b in later) for slack in slacks]
    for value in (0, 1):
        used = [max(slack[place], 0) - value * slack[place] for slack in slacks]
        for gains, rooms, worth in partials:
            left = tuple(
                min(room - use, most) for room, use, most in zip(rooms, used, usable, strict=True)
            )
            if min(left) < 0:
                continue
            if value:
                raised = tuple(gain + link for gain, link in zip(gains[1:], links, strict=True))
                yield raised, left, worth + gains[0]
            else:
                yield gains[1:], left, worth


def undominated(partials):
    """Leave out each that differs from another only by less worth or less room in the last row."""
    groups = defaultdict(list)
    for gains, rooms, worth in partials:
        groups[gains, rooms[:-1]].append((rooms, worth))
    result = []
    for (gains, _), group in groups.items():
        best = -math.inf
        for rooms, worth in sorted(group, reverse=True):
            if worth > best:
                best = worth
                result.append((gains, rooms, worth))
    return result

"""A user's search on `Node`."""

import qkpbound as qb


def search(top, sign, random, pool=None, visit=lambda *_: None):
    """Visits the open nodes in a random order, and returns the best value."""

    def value(node):
        return sign * (node.lower if sign > 0 else node.upper)

    best, waiting = value(top), [({}, top)]
    while waiting := [each for each in waiting if each[1].branch is not None]:
        fixed, parent = waiting.pop(random.integers(len(waiting)))
        cutoff = sign * best if random.random() < 0.9 else None

        def child(state, parent=parent, cutoff=cutoff):
            return parent.child({parent.branch: state}, cutoff=cutoff)

        for state, node in enumerate((pool.map if pool else map)(child, (0, 1))):
            visit(node, {**fixed, parent.branch: state}, cutoff)
            best = max(best, value(node))
            waiting.append(({**fixed, parent.branch: state}, node))
    return sign * best


def claims_of(node):
    """As a result, for the oracles."""
    bounds = node.lower, node.upper, node.x, node.status
    return qb.Result(*bounds, 0, fixed=node.fixed, branch=node.branch)

"""Keeping a second thread searching for selections, while the first works on a root's bound."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from qkpbound.bounding.context import Context
from qkpbound.bounding.settings import SETTINGS
from qkpbound.support.stop import Stop


@contextmanager
def heuristics_alongside(at: Context, one_core: bool) -> Iterator[int]:
    """Gives the number of threads that it takes. A bound on `one_core` would leave them idle."""
    if at.run.threads < 2 or not _is_worthwhile(at, one_core):
        yield 0
        return
    over = threading.Event()
    until = Stop(goal=lambda: "converged" if over.is_set() else at.run.stop.reason())
    with ThreadPoolExecutor(1) as pool, at.scheduler.ledger.helped():
        search = pool.submit(_search, at, until)
        try:
            yield 1
        finally:
            over.set()
        search.result()


def _is_worthwhile(at: Context, one_core: bool) -> bool:
    large = at.size >= SETTINGS.alongside_least_items
    if large and one_core:
        return True
    lasting = large or at.run.elapsed() > SETTINGS.alongside_seconds
    shares = (each.share_at(at) for each in at.scheduler.persistent if each.suits(at))
    return lasting and max(shares, default=0.0) > SETTINGS.alongside_share


def _search(at: Context, until: Stop) -> None:
    """Tabu search, or else short turns that follow the persistent heuristics' shares."""
    at.call("tabu", (at.node.problem, at.node.x), until)
    behind = dict.fromkeys(at.scheduler.persistent, 0.0)
    while not until and (able := [each for each in behind if each.suits(at)]):
        heuristic = min(able, key=behind.__getitem__)
        before = heuristic.account.spent
        at.call(heuristic.name, until)
        behind[heuristic] += (heuristic.account.spent - before + 1) / heuristic.share_at(at)

"""The cuts that a relaxation carries."""

from collections.abc import Iterable

from qkpbound.cuts.protocol import Cut
from qkpbound.support.types import Floats

# Above the noise in a first-order solver's iterate, on cuts with whole coefficients.
SLACK = 1e-3
# A cut that is slack once is often tight again a round later.
PATIENCE = 3


class Pool:
    """Distinct cuts, in the order in which they arrived."""

    def __init__(self, cuts: Iterable[Cut] = ()) -> None:
        self._cuts: dict[bytes, Cut] = {}
        self._slack_calls: dict[bytes, int] = {}
        self.add(cuts)

    @property
    def cuts(self) -> list[Cut]:
        """A new list of the cuts now held."""
        return list(self._cuts.values())

    def __len__(self) -> int:
        return len(self._cuts)

    def add(self, cuts: Iterable[Cut]) -> int:
        """Take the cuts that are not held already, and return their number."""
        before = len(self._cuts)
        for cut in cuts:
            self._cuts.setdefault(cut.signature(), cut)
        return len(self._cuts) - before

    def retire(self, x: Floats, X: Floats, *, patience: int = PATIENCE) -> None:
        """Drop the cuts that have been slack at `patience` calls running, this one included."""
        self._slack_calls = {
            key: self._slack_calls.get(key, 0) + 1
            for key, cut in self._cuts.items()
            if cut.violation(x, X) < -SLACK
        }
        for key in [key for key, calls in self._slack_calls.items() if calls >= patience]:
            del self._cuts[key], self._slack_calls[key]

"""A cooling schedule that learns at which temperatures a selection freezes.

After a cooling, the Hamming distance from the selection at each temperature to the last one is
known. The next coolings give each temperature time in proportion to the fall of that distance's
square root, which favours the last items to freeze.
"""

from collections.abc import Iterator

import numpy as np

from qkpbound.support.types import Bools

# The temperatures fall by this ratio, over eight powers of ten.
_RATIO, _STEPS = 0.8, 80
# The first cooling's share for each temperature, and the least in later ones.
_FIRST_SHARE, _LEAST_SHARE = 1 / 30, 0.003
# A cooling's record fades by this factor with each further one, and is smoothed by a Gaussian.
_MEMORY, _SMOOTHING = 0.8, np.exp(-0.5 * (np.arange(-6, 7) / 1.1) ** 2)
# Above the first 2% of the fall, the selection is as good as random.
_MOLTEN = 0.02


class Schedule:
    """Geometric temperatures from `hottest` down."""

    def __init__(self, hottest: float) -> None:
        self._hottest, self._falls, self._first, self._farthest = hottest, np.zeros(_STEPS), 0, 0.0

    def steps(self, skipped: float) -> Iterator[tuple[float, float]]:
        """Temperatures with their shares of the work, leaving out a share at the hot end."""
        shares = np.full(_STEPS, _FIRST_SHARE)
        if self._falls.any():
            shares = np.convolve(self._falls, _SMOOTHING, "same")
            shares /= shares.sum()
            self._first = min(int(np.searchsorted(shares.cumsum(), _MOLTEN + skipped)), _STEPS - 1)
            shares += _LEAST_SHARE
        return ((self._hottest * _RATIO**k, float(shares[k])) for k in range(self._first, _STEPS))

    def learn(self, states: list[Bools]) -> None:
        """From the selection at the end of each of the last `steps`."""
        distances = np.count_nonzero(np.array(states) != states[-1], axis=1)
        below = np.minimum.accumulate(distances)
        distances = np.sqrt((below + np.maximum.accumulate(distances[::-1])[::-1]) / 2)
        first, widest = self._first, max(distances[0], 1.0)
        self._farthest = max(0.95 * self._farthest, widest)
        self._falls *= _MEMORY
        self._falls[first : first + len(states) - 1] -= np.diff(distances) / widest
        # What earlier coolings moved and this one did not has frozen at a higher temperature.
        self._falls[first] += 1e-3 + 1 - widest / self._farthest

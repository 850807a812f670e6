"""Names for the array types used in annotations, and the floats' precision."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = Any  # an int, or a NumPy integer where a literal would compile a callee twice
Matrix: TypeAlias = Any  # a NumPy array or a scipy.sparse.csr_array

EPSILON = float(np.finfo(float).eps)

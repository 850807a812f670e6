"""The products in an LP file that HiGHS does not read: bare, not halved, or in a row.

Each goes to HiGHS as a variable of its own, and is then turned back into a product.
"""

import re
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from qkpbound.formats.model import Model
from qkpbound.support.types import Floats, Matrix

# By now the variables are called v0_, v1_ and so on.
_PRODUCT = re.compile(r"(v\d+_)\s*(?:\*\s*(v\d+_)|\^\s*2(?![\d.]))(?!\s*[*^])")
_BRACKET = r"(?P<sign>[-+]?)(?P<gap>\s*)\[(?P<terms>[^\[\]<>=:]*)\](?P<half>\s*/\s*2(?![\d.]))?"
_SIGNED = re.compile(r"\s*[-+]")
_TERM = r"(?:[\d.]+(?:[eE][-+]?\d+)?)?\s*v\d+_\s*(?:\*\s*v\d+_|\^\s*2)\s*"
_ONLY_PRODUCTS = re.compile(rf"\s*(?:[-+]\s*)*{_TERM}(?:(?:[-+]\s*)+{_TERM})*+")


class Products:
    """The products taken out of one file."""

    def __init__(self) -> None:
        self._taken: list[tuple[str, str, float]] = []
        self.unhalved = False

    def hide(self, text: str, *, objective: bool) -> str:
        """The objective or the rows with a variable for each such product, line for line."""

        def hidden(found: re.Match[str]) -> str:
            if found["terms"] is None:
                return self._variable(found[5], found[6], 1.0) + "\n" * found[0].count("\n")
            is_usual = objective and found["half"] and found["sign"] != "-"
            if is_usual or not _ONLY_PRODUCTS.fullmatch(found["terms"]):
                return found[0]
            self.unhalved |= objective and not found["half"]
            factor = (0.5 if found["half"] else 1.0) * (-1 if found["sign"] == "-" else 1)
            terms = _PRODUCT.sub(
                lambda x: self._variable(x[1], x[2], factor) + "\n" * x[0].count("\n"),
                found["terms"],
            )
            sign = "+" if found["sign"] and not _SIGNED.match(terms) else ""
            return f"{found['gap']}{sign} {terms} " + "\n" * (found["half"] or "").count("\n")

        if "*" not in text and "^" not in text:
            return text
        return re.sub(f"{_BRACKET}|{_PRODUCT.pattern}", hidden, text)

    def _variable(self, first: str, second: str | None, factor: float) -> str:
        self._taken.append((first, second or first, factor))
        # The zero terms declare the two variables, in the file's order.
        return f"p{len(self._taken) - 1}_ + 0 {first} + 0 {second or first}"

    def restore(self, model: Model) -> Model:
        """The model that the file states, from the one that HiGHS read."""
        if not self._taken:
            return model
        names = list(model.names or [])
        kept = [column for column, name in enumerate(names) if name[0] == "v"]
        hidden = [column for column, name in enumerate(names) if name[0] == "p"]
        place = {names[column]: variable for variable, column in enumerate(kept)}
        taken = [self._taken[int(names[column][1:-1])] for column in hidden]
        ends = [place[x[0]] for x in taken], [place[x[1]] for x in taken]
        factors = np.array([x[2] for x in taken])

        def matrix(coefficients: Floats) -> Matrix:
            return sp.csr_array((coefficients * factors, ends), shape=(len(kept), len(kept)))

        in_rows = model.rows[:, hidden]
        return replace(
            model,
            Q=model.Q.tocsr()[kept][:, kept] + matrix(model.cost[hidden]),
            rows=model.rows[:, kept],
            row_products={
                row: matrix(in_rows[[row]].toarray()[0])
                for row in np.unique(in_rows.nonzero()[0]).tolist()
            },
            names=list(place),
            **{key: getattr(model, key)[kept] for key in ("cost", "lower", "upper", "integer")},
        )

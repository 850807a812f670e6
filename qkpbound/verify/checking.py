"""Following a proof's steps through its tree of nodes.

Every feasible selection is always in the current node, in a kept one, or worth at most `closed`,
or else has been valued exactly. Each node has a bound, and no step drops a selection otherwise.
"""

import math
import os
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from qkpbound.errors import InputError
from qkpbound.instance import Instance
from qkpbound.verify.form import Form
from qkpbound.verify.integers import Wholes
from qkpbound.verify.model import FREE, Objective, Rows
from qkpbound.verify.stream import (
    CALL,
    FIRST_VERSION,
    LOOP,
    Budget,
    InvalidProofError,
    Stream,
    require,
    within,
)

# An exact number. The only floats are the two infinities, which are merely compared.
Bound = Fraction | float
# Any float is a whole number times 2 to a power of less than this.
_MOST_EXPONENT = 1200
# The memory for kept nodes, and what each takes beside a byte for each item.
_MOST_KEPT_BYTES, _NODE_BYTES = 1 << 31, 300
# Any proof may do this work, about a second's, and pass so often over the instance. Each of its
# bytes earns more.
_FREE_WORK, _FREE_PASSES, _WORK_PER_BYTE = 1 << 25, 400, 1 << 14
# Its largest array may have so many bytes, and more for each entry of the instance and each byte.
_FREE_BYTES, _BYTES_PER_ENTRY, _BYTES_PER_BYTE = 1 << 28, 256, 512
TERMS = {"Y": Form.prices, "N": Form.count, "P": Form.products}
TERMS |= {"S": Form.squares, "L": Form.semidefinite, "C": Form.cut}


class Verdict(NamedTuple):
    """lower <= optimum <= upper, exactly and in the instance's own sense.

    `status` is "optimal" if the two are equal, "infeasible" if there is no selection, and otherwise
    "bounded". `items` is the selection that attains one of them, if the proof has any.
    """

    status: str
    lower: Bound
    upper: Bound
    items: list[int] | None
    steps: int


def verify(
    instance: Instance, proof: str | os.PathLike[str], *, fixed: Mapping[int, int] | None = None
) -> Verdict:
    """Check a proof from `solve` or `bound` in exact arithmetic, and return what it establishes.

    A proof made under `fixed` needs the same fixings here. One that does not establish its claim
    raises `InvalidProofError`, and a file that cannot be read as a proof raises `InputError`.
    """
    if not isinstance(instance, Instance) or not isinstance(proof, str | os.PathLike):
        raise InputError("verify takes an Instance and the path of a proof")
    fixed = {} if fixed is None else fixed
    if not isinstance(fixed, Mapping) or any(
        item not in range(instance.n) or value not in (0, 1) for item, value in fixed.items()
    ):
        raise InputError(f"fixed must map items from 0 to {instance.n - 1} to 0 or 1")
    if not os.path.isfile(proof):
        raise InputError(f"cannot read {proof}: there is no regular file of that name")
    done, literals = 0, sorted(2 * int(item) + int(value) for item, value in fixed.items())
    try:
        with open(proof, "rb") as file:
            budget = _budget(instance, os.fstat(file.fileno()).st_size)
            stream = Stream(file, instance.n, budget)
            for letter, arguments in stream.steps():
                require((letter == "H") == (done == 0), "the header must come first, and once")
                if letter == "H":
                    tree = _Tree(instance, literals, budget, stream.version, *arguments)
                else:
                    tree.step(letter, arguments)
                done += 1
    except OSError as error:
        raise InputError(f"cannot read {proof}: {error.strerror or error}") from None
    except InvalidProofError as error:
        raise InvalidProofError(f"{proof} is invalid at step {done + 1:,}: {error}") from None
    ends = [
        end + Fraction(instance.constant) if isinstance(end, Fraction) else end
        for end in (tree.objective.sign * tree.lower, tree.objective.sign * tree.proved)
    ]
    status = "infeasible" if tree.proved == -math.inf else "bounded"
    status = "optimal" if tree.best is not None and tree.lower == tree.proved else status
    lower, upper = ends[:: tree.objective.sign]
    return Verdict(status, lower, upper, tree.best, done)


def _budget(instance: Instance, size: int) -> Budget:
    """What a proof of so many bytes may ask for. docs/proofs.md compares it with what ours need."""
    given, Q = instance.constraints, instance.Q
    count = instance.n + (0 if given is None else 2 * len(given.names))
    rows = count + (0 if given is None else 2 * given.A.nnz)
    whole = rows + int(np.count_nonzero(Q) if isinstance(Q, np.ndarray) else Q.nnz)
    presolve = 8 * count * (rows + CALL)  # propagating each literal, and restating each row
    work = _FREE_WORK + presolve + _FREE_PASSES * whole + size * (_WORK_PER_BYTE + whole // 8)
    return Budget(work, _FREE_BYTES + _BYTES_PER_ENTRY * whole + _BYTES_PER_BYTE * size)


def _number(mantissa: int, exponent: int) -> Fraction:
    require(abs(exponent) <= _MOST_EXPONENT, "an exponent is out of range")
    return mantissa * Fraction(2) ** exponent


class _Tree:
    """Bounds on nodes are in the objective's units. `lower` and `proved` are exact values."""

    state: Wholes
    upper: Any
    form: Form | None
    last: Any  # the last bound's form and majorant, which hold below its node too
    limits: dict[int, int]  # from that bound, by literal

    def __init__(
        self, instance: Instance, fixed: list[int], budget: Budget, version: bytes, *header: Any
    ) -> None:
        n, exponent, granularity, granularity_exponent, assumed = header
        require(n == instance.n, f"it is for another number of items than {instance.n:,}")
        require(assumed.tolist() == fixed, "it was made under other fixings: give them as `fixed`")
        self.unit, self.granularity = (
            _number(1, exponent),
            abs(_number(granularity, granularity_exponent)),
        )
        self.n, self.budget, self.version = n, budget, version
        self.rows, self.objective = Rows(instance, budget), Objective(instance, exponent, budget)
        self.kept: dict[int, tuple[Wholes, Any]] = {}
        self.closed: Any = -math.inf
        self.lower: Bound = -math.inf
        self.earlier: Bound = -math.inf  # `lower` before the last selection
        self.proved: Bound = math.inf
        self.best: list[int] | None = None
        self._enter(np.full(n, FREE, np.int8), math.inf)
        self._assign(assumed)
        self._fixed = assumed
        self._steps: dict[str, Callable[..., None]] = {
            **{"R": self.rows.add_sum, "Q": self.rows.add_clique, "W": self.rewrite},
            **{"G": self.rows.add_tightened, "M": self.residues},
            **{"B": self.bound, "T": self.tangents, "F": self.fix, "I": self.imply},
            **{"D": self.divide, "K": self.keep, "O": self.open, "X": self.select, "E": self.end},
        }

    def step(self, letter: str, arguments: list[Any]) -> None:
        """Terms gather in the form until a bound uses them, or any other step drops them."""
        self.budget.spend(CALL + self.n)
        if letter in TERMS:
            require(abs(arguments[0]) <= _MOST_EXPONENT, "an exponent is out of range")
            TERMS[letter](self._form(), *arguments)  # type: ignore[operator]
        else:
            self._steps[letter](*arguments)
            self.form = None

    def rewrite(self, a: Wholes, b: Wholes, multiples: Wholes) -> None:
        """Change the objective to one that is no lower at any feasible selection."""
        self.objective.rewrite(self.rows, a, b, multiples)

    def bound(self, bits: int, splits: Wholes) -> None:
        """Maximise the form's majorant over the cube: in all, and with each item out and in."""
        form = self._form()
        majorant = form.majorant(bits, splits)
        gains = np.maximum(majorant[1:], 0)
        upper = majorant[0] + gains.sum()
        self.upper, self.last = min(self.upper, upper), (form, majorant)
        self.limits = dict(zip((2 * form.core.items).tolist(), upper - gains, strict=True))
        taken = upper - gains + majorant[1:]
        self.limits.update(zip((2 * form.core.items + 1).tolist(), taken, strict=True))

    def tangents(self, literals: Wholes, points: Wholes) -> None:
        """Tighten the last bound's limit on each literal, by a majorant of its own."""
        require(self.last is not None, "there is no bound to take tangents to")
        form, majorant = self.last
        majorants = form.tangents(majorant, points)
        require(len(literals) == len(majorants), "wrong lengths")
        for literal, own in zip(literals.tolist(), majorants, strict=True):
            require(literal in self.limits, "no such literal")
            gains, place = np.maximum(own[1:], 0), np.searchsorted(form.core.items, literal >> 1)
            limit = own[0] + gains.sum() - gains[place] + own[1 + place] * (literal & 1)
            self.limits[literal] = min(self.limits[literal], limit)
            self.upper = min(self.upper, max(self.limits[literal], self.limits[literal ^ 1]))

    def fix(self, literals: Wholes) -> None:
        """Assume some literals, and close what that leaves out."""
        self._assign(literals)
        self.closed = max([self.closed, *(self._limit(each ^ 1) for each in literals.tolist())])

    def imply(self, literals: Wholes) -> None:
        """Assume some literals that the rows force. If they cannot be met, the node is empty."""
        state = self.rows.implied(self.state)
        self._assign(literals)
        if state is None:
            self.upper = -math.inf
        else:
            require((state[literals >> 1] == literals & 1).all(), "the rows do not force an item")

    def residues(self, upper: int, lower: int, modulus: int) -> None:
        """Empty a node where no sum lies between two opposite rows' limits, modulo a number."""
        core = self.objective.core(self.state)
        above, below = (self.rows.slack(row, core).tolist() for row in (upper, lower))
        require(modulus > 0 and above[1:] == [-a for a in below[1:]], "the rows are not opposite")
        slacks = {above[0] % modulus}
        for value in above[1:]:
            self.budget.spend(LOOP * len(slacks))
            slacks |= {(slack + value) % modulus for slack in slacks}
        require(min(slacks) > above[0] + below[0], "the rows may be met")
        self.upper = -math.inf

    def divide(self, literal: int, name: int) -> None:
        """Go on with a literal true, and keep the half in which it is false."""
        require(0 <= literal < 2 * self.n, "no such literal")
        self._assign(np.array([literal]))
        other = self.state.copy()
        other[literal >> 1] ^= 1
        self._store(name, other, self._limit(literal ^ 1))
        self.upper = self._limit(literal)

    def keep(self, name: int) -> None:
        """Put the node aside. What stays in its place is empty."""
        self._store(name, self.state.copy(), self.upper)
        self.upper = -math.inf

    def open(self, name: int) -> None:
        """Close the node, and take up a kept one."""
        require(name in self.kept, "it opens a node that is not there")
        self.closed = max(self.closed, self.upper)
        self._enter(*self.kept.pop(name))

    def select(self, items: Wholes) -> None:
        """Value a feasible selection. If it is all that the node holds, that empties the node.

        Only then may it break a row as stated, and it is not valued.
        """
        x = np.zeros(self.n, np.int8)
        x[within(items, self.n, "item")] = 1
        obeys = (x[self._fixed >> 1] == self._fixed & 1).all()
        require(obeys and self.rows.implied(x) is not None, "its selection is not feasible")
        value = sum((p * count for p, count in self.objective.profits(x == 1)), Fraction(0))
        self.earlier, is_all = self.lower, (x == self.state).all()
        if value > self.lower and self.rows.hold_as_stated(x):
            self.lower, self.best = value, np.flatnonzero(x).tolist()
        require(is_all or value <= self.lower, "its selection is not feasible")
        if is_all:
            self.upper = -math.inf

    def end(self, infinite: int, mantissa: int, exponent: int) -> None:
        """Close every node, round the bound down to a possible value, and compare the claim."""
        units = max([self.closed, self.upper, *(upper for _, upper in self.kept.values())])
        upper = units if isinstance(units, float) else units * self.unit
        claim = (
            (math.inf if infinite > 0 else -math.inf) if infinite else _number(mantissa, exponent)
        )
        if upper > claim:
            upper = min(upper, self._trivial_bound())
        if isinstance(upper, Fraction) and (self.granularity or self.best is None):
            profits, granularity = self.objective.profits(np.ones(self.n, bool)), self.granularity
            if granularity:  # no value is further than `noise` from a multiple of it
                noise = sum(
                    abs(p - round(p / granularity) * granularity) * count for p, count in profits
                )
                upper = min(upper, (upper + noise) // granularity * granularity + noise)
            if upper < sum(p * count for p, count in profits if p < 0):
                upper = -math.inf
        self.proved = max(upper, self.lower)
        require(upper <= claim, "it does not reach the bound that it claims")
        # Version 1 leaves out of its claim the selections that it has valued before the last.
        exempt = self.earlier if self.version == FIRST_VERSION else -math.inf
        require(self.lower <= max(claim, exempt), "its own selection is better than it claims")

    def _trivial_bound(self) -> Fraction:
        """Every profit that the user's fixings leave possible, and the losses that they force."""
        state = np.full(self.n, FREE, np.int8)
        state[self._fixed >> 1] = self._fixed & 1
        gains = (p * count for p, count in self.objective.profits(state != 0) if p > 0)
        losses = (p * count for p, count in self.objective.profits(state == 1) if p < 0)
        return sum([*gains, *losses], Fraction(0))

    def _enter(self, state: Wholes, upper: Any) -> None:
        self.state, self.upper, self.form, self.last, self.limits = state, upper, None, None, {}

    def _form(self) -> Form:
        self.form = self.form or Form(self.rows, self.objective.core(self.state))
        return self.form

    def _limit(self, literal: int) -> Any:
        return min(self.upper, self.limits.get(literal, math.inf))

    def _assign(self, literals: Wholes) -> None:
        items = within(literals, 2 * self.n, "literal") >> 1
        distinct = len(items) <= self.n and len(set(items.tolist())) == len(items)
        require(distinct and (self.state[items] == FREE).all(), "it fixes an item twice")
        self.state[items] = literals & 1

    def _store(self, name: int, state: Wholes, upper: Any) -> None:
        if name in self.kept:
            self.closed = max(self.closed, self.kept[name][1])
        self.kept[name] = state, upper
        require(len(self.kept) * (self.n + _NODE_BYTES) < _MOST_KEPT_BYTES, "too many open nodes")

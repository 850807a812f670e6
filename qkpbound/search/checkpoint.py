"""Saving a search now and then, and taking it up again."""

import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from qkpbound.bounding import arguments
from qkpbound.bounding.incumbent import maximised
from qkpbound.bounding.opening import Request
from qkpbound.bounding.protocol import OpenNode, Outcome
from qkpbound.bounding.run import Callback, Run
from qkpbound.bounding.subproblem import Subproblem
from qkpbound.bounding.table import stored_estimate, stored_lead
from qkpbound.certify import Certificate, round_down, round_up
from qkpbound.errors import InputError
from qkpbound.formats.atomic import check_writable
from qkpbound.model.problem import FREE
from qkpbound.model.rows import Rows
from qkpbound.proving.file import ProofFile, checked_path, lasting_draft
from qkpbound.proving.log import ProofLog
from qkpbound.relaxations.cutting import Cutting
from qkpbound.result import Progress
from qkpbound.search import checkpoint_file, stored_starts
from qkpbound.search.checkpoint_file import Saved, SavedProof, refusal
from qkpbound.search.tree import Tree
from qkpbound.support.exact import rounded
from qkpbound.support.types import Ints
from qkpbound.support.units import whole_units

# A kill loses half of this on average.
_EVERY_SECONDS = 60.0

_log = logging.getLogger("qkpbound")


class Checkpoint:
    """The file of one search, read and checked at once. `tree` is None while the root is open."""

    def __init__(self, path: Path, every: float, request: Request) -> None:
        self._path, self._every, self._request = path, every, request
        self._instance = checkpoint_file.instance_digest(request.instance)
        self._restrictions = checkpoint_file.restrictions_digest(request.state, request.rows)
        self._due, self._root_is_proved = math.inf, False
        self.tree: Tree | None = None
        check_writable(path)
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: a checkpoint needs an ordinary file")
        self._saved = self._checked(checkpoint_file.read(path)) if path.exists() else None

    @classmethod
    def asked_for(cls, path: Any, every: Any, request: Request) -> "Checkpoint | None":
        """From a user's arguments."""
        every = arguments.number(every, "checkpoint_every", 0)
        if path is None and every is not None:
            raise InputError("checkpoint_every needs a checkpoint to write to")
        if path is None:
            return None
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be a path, not {path!r}")
        if request.proof is not None:
            proof = checked_path(request.proof)
            if Path(os.path.realpath(path)) in (proof, lasting_draft(proof)):
                raise InputError(f"{path} cannot be both the checkpoint and the proof")
        return cls(Path(path), _EVERY_SECONDS if every is None else every, request)

    def saving_before(self, callback: Callback | None) -> Callback:
        """A callback that first saves the search if it is time to."""

        def saving(step: Progress) -> object:
            if time.monotonic() >= self._due:
                self._save()
            return None if callback is None else callback(step)

        return saving

    @contextmanager
    def keeping(self, root: Subproblem, run: Run, cutting: Cutting) -> Iterator[None]:
        """Give a run that has just begun all that the file holds, and save it however it ends."""
        self._run, self._cutting, self._root = run, cutting, root
        self._starts_key = stored_starts.starts_key(run.incumbent.prepared.problem)
        if self._saved is not None:
            self._restore(self._saved, root)
            self._saved = None
        self._due = time.monotonic() + self._every
        try:
            yield
            if self.tree is None and run.incumbent.verdict(run.upper):
                root.log.commit()
                self._root_is_proved = True
        finally:
            self._save()
            self._due = math.inf  # what a proof gets from here on is its end

    def _checked(self, saved: Saved) -> Saved | None:
        path, (instance, state, rows, cutoff, gap, *_) = self._path, self._request
        if saved.instance != self._instance:
            raise refusal(path, "is the checkpoint of another instance or capacity")
        if saved.restrictions != self._restrictions:
            raise refusal(path, "is the checkpoint of a search with other fixings or rows")
        if len(saved.core) != instance.n:
            raise refusal(path, "is damaged: it has the wrong number of items")
        if (x := saved.x) is not None:
            whole = len(x) == instance.n and (x != FREE).all()
            if not (whole and ((state == FREE) | (state == x)).all() and self._nearly_fits(x)):
                raise refusal(path, "is damaged: its selection is not feasible")
            # Release 0.2 allowed such a selection, and has pruned the true optimum against it.
            if not instance.fits(x) or (rows is not None and rows.broken(1.0 * x).size):
                _log.warning("the selection in %s breaks a row, so the search starts anew", path)
                return None
        if len(saved.uppers) and saved.proof is None and self._request.proof is not None:
            raise refusal(path, "holds a search that has written no proof, and cannot begin one")
        if len(saved.uppers) and saved.proof is not None and self._request.proof is None:
            raise refusal(path, "holds a search that writes a proof, which must be named again")
        # What was pruned is gone, so a search can go on only if it would prune that too.
        if len(saved.uppers) and gap < saved.gap:
            raise refusal(path, f"holds a search that needs a gap of at least {saved.gap}")
        if len(saved.uppers) and maximised(instance, cutoff) < maximised(instance, saved.cutoff):
            raise refusal(path, f"holds a search that needs the cutoff {saved.cutoff} or a better")
        return saved

    def _nearly_fits(self, x: Ints) -> bool:
        """Whether a selection obeys the knapsack and the rows once they are whole numbers."""
        instance, _, rows, *_ = self._request
        weights, capacity = whole_units(instance.weights, instance.capacity)
        return bool(weights @ x <= capacity) and Rows.given([instance.constraints, rows]).hold_at(x)

    def _restore(self, saved: Saved, root: Subproblem) -> None:
        run, prepared = self._run, self._run.incumbent.prepared

        def level(bound: float) -> float:
            """In this run's terms, where a true value need not lie on the granularity."""
            if math.isinf(bound):
                return bound
            if saved.shift != prepared.shift:
                bound = rounded(Fraction(bound) + saved.shift - prepared.shift, 1)
            return round_up(prepared.problem, bound)

        if saved.x is not None:
            run.incumbent.offer_whole(saved.x)
        run.earlier_nodes, run.nodes = saved.nodes, 0
        if isinstance(root.log, ProofLog):
            needed = len(saved.uppers) or run.incumbent.verdict(level(saved.upper))
            if not (needed and self._resume_proof(saved, root.log)):
                _log.info("resuming %s: the proof begins anew, from its selection", self._path)
                return
            if not len(saved.uppers):
                run.incumbent.tolerate()
            upper = min(run.upper, level(saved.upper))
            root.log, root.certificate = root.log.holding(), Certificate.flat(upper, root.problem.n)
        self._cutting.user_cuts |= saved.user_cuts
        run.upper = min(run.upper, level(saved.upper))
        _log.info(
            "resuming %s: %d nodes, %d open parts", self._path, saved.nodes, len(saved.uppers)
        )
        if not len(saved.uppers):
            return
        # Where this run has fixed more, `root.pruned` covers the difference.
        core = root.problem.restricted(saved.core[root.problem.items])
        states = saved.states[:, np.searchsorted(np.flatnonzero(saved.core == FREE), core.items)]
        starts = saved.starts if saved.starts_key == self._starts_key else b""
        left = map(
            OpenNode,
            map(level, saved.uppers.tolist()),
            np.ascontiguousarray(states),
            stored_starts.unpacked(starts, len(states)),
            (stored_lead(estimate, core.n) for estimate in saved.estimates.tolist()),
            saved.proof.labels if saved.proof else repeat(0),
        )
        self.tree = Tree(core, Outcome(list(left), max(root.pruned, level(saved.pruned)), 0))

    def _resume_proof(self, saved: Saved, log: ProofLog) -> bool:
        """Take up the proof where the checkpoint has left it. Open nodes cannot do without it."""
        proof, file, draft = saved.proof, log.sink, lasting_draft(self._request.proof)
        assert isinstance(file, ProofFile)
        if proof is None or proof.preamble != log.context.checksum:
            cause = "holds a proof that another release or machine has prepared otherwise"
        elif file.resume(proof.position):
            log.context.rows.extend(proof.cuts)
            return True
        else:
            cause = f"needs its proof, which neither {self._request.proof} nor {draft} holds"
        if len(saved.uppers):
            raise refusal(self._path, cause)
        return False

    def _save(self) -> None:
        """A full disk is no reason to end a search."""
        try:
            if snapshot := self._snapshot():
                checkpoint_file.write(self._path, snapshot)
        except InputError as error:
            _log.warning("%s; any earlier checkpoint stays", error)
        self._due = time.monotonic() + self._every

    def _snapshot(self) -> Saved | None:
        """None if a proof is not in step with the tree, after a second Ctrl-C or a failed write."""
        run, tree, incumbent = self._run, self.tree, self._run.incumbent
        problem = incumbent.prepared.problem if tree is None else tree.root
        left = [] if tree is None or incumbent.verdict(run.upper) else list(tree)
        proof, log = None, self._root.log
        if isinstance(log, ProofLog) and (tree is not None or self._root_is_proved):
            assert isinstance(log.sink, ProofFile)
            if not (tree is None or tree.in_step) or (position := log.sink.position()) is None:
                return None
            left = list({node.label: node for node in left}.values())  # a node may be there twice
            labels = [int(node.label) for node in left]
            proof = SavedProof(position, log.context.checksum, labels, log.context.cuts)
        return Saved(
            instance=self._instance,
            restrictions=self._restrictions,
            gap=self._request.gap,
            cutoff=self._request.cutoff,
            nodes=run.all_nodes,
            user_cuts=self._cutting.user_cuts,
            x=incumbent.x,
            shift=incumbent.prepared.shift,
            upper=run.upper,
            pruned=run.upper if tree is None or not left else tree.pruned,
            core=problem.state(incumbent.n),
            uppers=np.array([round_down(problem, node.upper) for node in left]),
            estimates=np.array([stored_estimate(node.lead) for node in left]),
            states=np.array([node.state for node in left]),
            starts_key=self._starts_key,
            starts=stored_starts.packed([node.memory for node in left]),
            proof=proof,
        )

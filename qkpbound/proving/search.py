"""The search of `solve`, on logged dives and logged semidefinite nodes."""

import math

import numpy as np

from qkpbound.bounding import methods, primal
from qkpbound.bounding.cascade import cascade
from qkpbound.bounding.stages import Stages
from qkpbound.certify import round_down
from qkpbound.model.problem import FREE
from qkpbound.proving.boards import LoggedDive
from qkpbound.proving.node import LoggedNode
from qkpbound.proving.semidefinite import LoggedFactored
from qkpbound.proving.stages import CLOSING_STEPS, LoggedStages, logged
from qkpbound.relaxations.factored import Visit
from qkpbound.relaxations.rows import fits_board
from qkpbound.search import parts
from qkpbound.search.crews import explore, local_crew
from qkpbound.search.kinds import suits_semidefinite
from qkpbound.search.parts import Outcome, Part, Rule, Worker
from qkpbound.search.root import FIRST_EFFORT
from qkpbound.search.tree import Tree
from qkpbound.support.types import Ints

# The first dive gets so many shares of a dive's work, and gives up early if it promises this much.
_FIRST_DIVE, _HOPELESS = (0.2, 0.6, 2.0), 4e10
# Up to this size the root gets no ADMM. Beyond it, that may take this share of the time left.
_SMALL_ITEMS, _ROOT_SHARE = 300, 0.5
# A dive on a large board lasts for at least so many sweeps.
_DIVE_SWEEPS = 1000
# A proved node costs more than a plain one, so it is cut for longer: for at least so many rounds,
# and while so many more at the last rate would close it. A cold start gets the second of each.
_LEAST_ROUNDS, _PATIENCE, _MOST_ROUNDS = (2, 8), (7.0, 12.0), 200
# A certificate comes out about this far above the estimate, in the solver's unit.
_MARGIN, _MOST_TRIES = 0.2, 3
# The rounds of tabu search after a cold node, and the share of the others that get one.
_COLD_TABU_ROUNDS, _TABU_SHARE = 10, 0.25
# A dive that does not finish may be held up by a poor incumbent.
_DIVE_TABU_ROUNDS = 3


def search(stages: LoggedStages, rule: Rule | None, node_limit: int) -> None:
    """Work on the root, and search below it unless that settles it."""
    root, run = stages.node, stages.run
    stages.effort, by_rows = FIRST_EFFORT, math.inf
    cascade(stages, methods.CHEAP)
    has_dives = rule is None and stages.cutting.families is None
    if has_dives and not stages.done() and fits_board(root.problem):
        dive = LoggedDive(root, run.incumbent)
        for share in _FIRST_DIVE:
            dive.run(share * parts.DIVE_WORK, node_limit, run.stop)
            by_rows = parts.dive_work(dive, stages)
            if dive.predicted_work() > _HOPELESS / share**2 and root.problem.n <= _SMALL_ITEMS:
                break
        run.nodes = max(dive.nodes, 1)
        if dive.finished or run.stop or run.nodes >= node_limit:
            upper = max((upper for _, upper in dive.open_parts()), default=-math.inf)
            root.journal.append(dive.journal)
            run.report(max(root.pruned, dive.pruned, round_down(root.problem, upper)), "search")
            return
    stages.effort, stages.stop = 1.0, run.stop.within(_ROOT_SHARE * run.stop.remaining())
    is_small = root.problem.n <= _SMALL_ITEMS and stages.cutting.families is None
    cascade(stages, (Stages.tabu,) if is_small else logged(methods.STRONG))
    stages.stop = run.stop
    stages.shrink()
    if stages.done() or run.nodes >= node_limit:
        return
    worker = LoggedWorker(stages, rule)
    first = worker.at_root(stages, by_rows)
    root.ground.file.commit(root.journal)
    with local_crew(worker) as crew:
        explore(Tree(worker.root, first), crew, run, node_limit)


class LoggedWorker(Worker):
    """The work on a part is one stretch of the proof, which opens it and keeps what is left."""

    def __init__(self, stages: LoggedStages, rule: Rule | None) -> None:
        super().__init__(stages.node.problem, stages.run, stages.cutting, rule)
        self._ground, self._names = stages.node.ground, dict[bytes, int]()

    def at_root(self, stages: LoggedStages, by_rows: float) -> Outcome:
        """Split the root, into parts of the kind that promises less work."""
        node, estimate = stages.node, math.nan
        if suits_semidefinite(node.problem) and self.cutting.families is None:
            solver, found = self._visit(node, math.inf, False)
            solver.log(found.relaxed, self.run.incumbent.threshold)
            stages.report("factored")
            estimate = found.estimate if self._prefers(node, found, by_rows) else estimate
        return self._divided(node, estimate)

    def process(self, part: Part, allowance: int) -> Outcome:
        """Close a part or split it, within so many nodes."""
        problem = self.root.restricted(part.state)
        node = LoggedNode(self._ground, problem, part.memory.copy(), part.upper)
        node.journal.step("O", self._names.pop(part.state.tobytes()))
        stages = LoggedStages(node, self.run, self.run.stop, self.cutting, reporting=False)
        stages.shrink()
        outcome = self._worked_on(stages, part, allowance)
        self._ground.file.commit(node.journal)
        return outcome

    def _worked_on(self, stages: LoggedStages, part: Part, allowance: int) -> Outcome:
        node, ledger, dive = stages.node, self.ledger, None
        inherits = not math.isnan(part.estimate) and suits_semidefinite(node.problem)
        if not stages.done() and self.cutting.families is not None:
            methods.with_families(stages)
            return self._divided(node)
        if not stages.done() and (not inherits or (ledger.dive_credit > 0 and self.rule is None)):
            dive = self._logged_dive(stages, part, inherits, allowance)
            wanted = inherits or ledger.semidefinite_credit > 0
            if dive is None:
                return self._divided(node)
            if dive.finished or self.run.stop or not (wanted and suits_semidefinite(node.problem)):
                return self._after(node, dive)
        if stages.done():
            return self._divided(node)
        solver, found = self._visit(node, part.estimate, not inherits)
        is_open = found.relaxed.upper >= self.run.incumbent.threshold
        if (
            dive is not None
            and is_open
            and not self._prefers(node, found, parts.dive_work(dive, stages))
        ):
            return self._after(node, dive)
        solver.log(found.relaxed, self.run.incumbent.threshold)
        return self._divided(node, found.estimate)._replace(nodes=dive.nodes if dive else 1)

    def _logged_dive(
        self, stages: LoggedStages, part: Part, trial: bool, allowance: int
    ) -> LoggedDive | None:
        node, incumbent, n = stages.node, self.run.incumbent, stages.node.problem.n
        gap = part.estimate - incumbent.threshold
        saving = self.ledger.semidefinite_work(n, gap) if trial else 0.0
        cascade(stages, methods.LINEAR)
        if stages.done() or self.rule is not None or not fits_board(node.problem):
            return None
        dive, full = LoggedDive(node, incumbent), max(parts.DIVE_WORK, _DIVE_SWEEPS * n**2)
        if trial:
            full = min(saving / 2, full / 4)
        elif self.ledger.semidefinite_credit > 0 and suits_semidefinite(node.problem):
            full = min(full, 2 * self.ledger.semidefinite_work(n, 0.0))
        dive.run(full, allowance, self.run.stop)
        if not (dive.finished or trial):
            primal.tabu(node.problem, node.x, self.run, _DIVE_TABU_ROUNDS, self.run.stop)
        self.ledger.note_dive(dive.work + _DIVE_SWEEPS * n**2 / 4, saving * dive.finished, trial)
        return dive

    def _visit(self, node: LoggedNode, before: float, trial: bool) -> tuple[LoggedFactored, Visit]:
        """Cut for as long as closing the node is within reach. Nothing is written yet."""
        run, incumbent = self.run, self.run.incumbent
        with run.blas_for(0):
            solver, values, tries, relaxed = LoggedFactored(node), [math.inf] * 2, 0, None
            least, patience = _LEAST_ROUNDS[solver.cold], _PATIENCE[solver.cold]
            for done in range(1, _MOST_ROUNDS):
                values.append(solver.round(7, 1, run.stop))
                gap = values[-1] - incumbent.threshold + _MARGIN * solver.unit / 2
                gain, relaxed = (
                    abs(values[-3] - values[-1]) / 2 if done > 2 else abs(values[-2] - values[-1]),
                    None,
                )
                if gap < 0 and 2 * done >= least:
                    relaxed, tries = (
                        solver.certified(CLOSING_STEPS * (tries + 1), run.stop),
                        tries + 1,
                    )
                    if relaxed.upper < incumbent.threshold or tries == _MOST_TRIES:
                        break
                elif done >= least and not gain * patience > gap:
                    break
                if run.stop:
                    break
            relaxed = relaxed or solver.certified(CLOSING_STEPS // (2 - solver.cold), run.stop)
        if relaxed.upper >= incumbent.threshold and (
            solver.cold or run.random.random() < _TABU_SHARE
        ):
            primal.tabu(
                node.problem, relaxed.x, run, _COLD_TABU_ROUNDS if solver.cold else 1, run.stop
            )
        found = Visit(relaxed, solver.estimate, solver.unit, solver.work, solver.cold)
        self.ledger.note_visit(node.problem.n, found, before, trial)
        return solver, found

    def _prefers(self, node: LoggedNode, found: Visit, by_rows: float) -> bool:
        gap = found.estimate - self.run.incumbent.threshold
        return self.ledger.prefers_semidefinite(by_rows, node.problem.n, gap)

    def _after(self, node: LoggedNode, dive: LoggedDive) -> Outcome:
        left = [self._part(node, *each, math.nan) for each in dive.kept_parts()]
        node.journal.append(dive.journal)
        return Outcome(left, max(node.pruned, dive.pruned), max(dive.nodes, 1))

    def _divided(self, node: LoggedNode, estimate: float = math.nan) -> Outcome:
        node.shrink(self.run.incumbent)
        upper, *limits = node.certificate
        if upper < self.run.incumbent.threshold or upper == -math.inf:
            return Outcome([], node.upper, 1)
        place = int(np.argmax(node.branching_scores())) if self.rule is None else self.rule(node)
        name, halves = self._ground.file.names(2), []
        node.journal.step("D", 2 * node.problem.items[place] + 1, name)
        node.journal.step("K", name + 1)
        for value in (0, 1) if node.x[place] >= 0.5 else (1, 0):
            state = np.where(np.arange(node.problem.n) == place, value, FREE)
            halves.append(self._part(node, state, limits[value][place], name + value, estimate))
        return Outcome(halves, node.pruned, 1)

    def _part(
        self, node: LoggedNode, state: Ints, upper: float, name: int, estimate: float
    ) -> Part:
        whole = node.problem.state(self._ground.n)
        whole[node.problem.items] = state
        part = Part(
            min(upper, node.certificate.upper), whole[self.root.items], node.memory, estimate
        )
        self._names[part.state.tobytes()] = name
        return part

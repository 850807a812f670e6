"""The constants that steer the cascade of stages, each with its reason."""

from qkpbound.relaxations.protocol import Stall

# A stage hands over, and the cascade starts again, once this share of the items can be fixed.
WORTH_SHRINKING = 0.25

# A method that is asked for by name has no stronger one to hand over to.
NAMED_EFFORT = 30.0
# Little else can follow the linearisation on a problem that is too sparse for a board.
SOLE_EFFORT = 8.0
# CWICS gains more from a well converged start than from its own first steps.
CWICS_EFFORT = 2.0
# With time left, a cascade starts over with this much more effort, up to a limit.
EFFORT_GROWTH, MOST_EFFORT = 4.0, 256.0

# On a board this small, a cold start is quicker than the linearisation's splits.
LINEARISATION_LEAST_ITEMS = 300
# Below the first size the ADMM is quick from a cold start. Above the second a certificate is dear.
LOWRANK_ITEMS = 350, 5000
# A dense core's table fits up to about 20 items, and one with a quarter of the pairs up to this.
TABLE_CORE_ITEMS = 40
# A core of this size keeps a CQP solve well under a second.
CWICS_CORE_ITEMS = 80
# Importing cvxpy and the first solves take about this long, which a tiny instance should not.
CWICS_SECONDS, TINY_ITEMS = 2.0, 50

# Rounds of tabu search without success, for each item and unit of effort, and in all.
TABU_ROUNDS_PER_ITEM, MOST_TABU_ROUNDS = 0.1, 150
# Beyond this size, the gap must have fallen to this share before single items are tried again.
ALWAYS_SHARPEN_ITEMS, SHARPEN_AT = 300, 0.7
# A semidefinite bound can fix items even with so many times the gap of the best bound.
SHARPEN_WITHIN = 6
# On a large core, at least this share of the items must look near to being fixed.
SHARPEN_SHARE = 0.1

# A node on the ADMM, for a user's choice of families, needs only a few rounds of cuts.
FAMILIES_EFFORT = 0.15
# Branching is cheaper than the last of a bound. The ADMM hands over to it when so many batches
# close less than this share of the gap, and a sparse node has this effort.
ADMM_ROOT_STALL, ADMM_NODE_STALL, SPARSE_NODE_EFFORT = Stall(6, 0.3), Stall(2, 0.7), 0.25
# Up to this size the root's batches are cheap beside the tree that their cuts can save.
ADMM_PATIENT_ITEMS = 250

# A search for selections takes at most this share of the time left, and so does the cycles' LP.
HEURISTIC_SHARE, CYCLES_SHARE = 0.3, 0.6
# The LP that may prove the rows infeasible takes at most this share. It seldom does.
FARKAS_SHARE = 0.1
# Below this size a dive closes anything at once, with no further kernel to compile.
SPARSE_LEAST_ITEMS = 17
# A sparse problem has at most this share of all pairs, and these mean degrees with gains alone and
# with losses. Beyond them nothing falls apart, and row knapsacks or dense cuts do better.
SPARSE_DENSITY, SPARSE_DEGREE, SIGNED_DEGREE = 0.04, 8.0, 20.0
# Up to the first degree a random graph is nearly a forest. The second takes in grids.
PLAIN_DEGREE, THIN_DEGREE = 1.0, 4.5
# Fewer losses than this share of the pairs close few odd cycles.
FRUSTRATED_SHARE = 0.1
# Row knapsacks bind only where fewer than about this many items fit.
ROOMY_ITEMS = 60
# Nothing else closes a plain knapsack, so its table gets far more room.
PLAIN_EFFORT = 100.0
# For each unit of effort: the sweeps of annealing, and the most flips that it tries.
ANNEALING_SWEEPS, MOST_FLIPS = 10_000, 3e7
# Crossing so many coolings gains more than one slow one. The first search has this effort.
COOLINGS, FIRST_ANNEALING = 6, 0.05
# In mean stakes of an item: the gap beyond which chains fix nothing, and the SDP is needed.
TABLE_GAP, VECTORS_GAP = 5.0, 0.5
# The levels to fix against, as shares of the way from the threshold to the bound.
TABLE_SHARES = 0.0, 0.5, 0.75, 0.9

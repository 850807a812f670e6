"""The constants that steer the cascade of stages, each with its reason."""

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

# A node that is handed to Python is worth tightening for longer than one inside a dive.
NODE_PATIENCE = 20.0
# A node on the ADMM, for a user's choice of families, needs only a few rounds of cuts.
FAMILIES_EFFORT = 0.15

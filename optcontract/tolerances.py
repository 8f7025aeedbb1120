"""The tolerances that decide what may be called equal, and so what a bound promises.

Constants that change only how fast the gap closes are in the modules that they tune.
Unless a comment says otherwise, money is in the solver's units (see `formulations/scaled.py`), in
which the value of a contract is about 1.
"""

from fractions import Fraction

# ---- Gaps ----------------------------------------------------------------------------------------

#: Finitely many types have an exact model, so only the solver's tolerance limits the gap.
FINITE_GAP = 1e-6
#: Continuous types need ever finer cells, and few users know their distribution better than this.
CONTINUOUS_GAP = 1e-4
#: A model's unit of money is at most this many times what is at stake...
UNIT_OVER_STAKE = 10
#: ...unless the options' gains would then differ by more than this many units.
SPREAD_OVER_UNIT = 100
#: The search aims for this share of the gap. The rest is kept for tidying the payments.
SEARCH_SHARE_OF_GAP = 0.9
#: A MILP is solved to this share of the gap, so that its bound leaves room for other errors.
MILP_SHARE_OF_GAP = 0.1

# ---- Solvers -------------------------------------------------------------------------------------

#: How far a solver's answer may be off. HiGHS accepts no less than 1e-10, and is unreliable there.
SOLVER = 1e-8
#: A bound this far below a value that is reached is a solver's error, not its tolerance.
CONTRADICTION = 10 * SOLVER
#: Searches look this far below the incumbent, so a solver that cannot find it again is caught.
CUTOFF_MARGIN = 20 * SOLVER
#: A bound this near the value is reported as the value.
SETTLED = SOLVER / 10
#: Differences in value below this are the rounding of floating-point sums.
NOISE = 1e-12
#: A solver's switch may be off by this fraction of itself.
SWITCH_BLUR = 1e-6
#: Solvers take larger bounds on a variable for infinite, or refuse the rows that hold them.
LARGEST_BOUND = 1e15
#: An outcome whose chance is below this under every action never happens.
IMPOSSIBLE = 1e-100

# ---- Evaluation ----------------------------------------------------------------------------------

#: A change of this relative size in the payments counts as rounding them.
PAYMENT_ROUNDING = Fraction(1, 10**6)
#: The first best of continuous types is an integral. It is off by less than this share of scale.
QUADRATURE = 1e-5
#: Weights and chances miss 1 by less than this. They are not rescaled for a trace, since that
#: would move ties.
MISSING_MASS = 1e-8
#: A user's CDF may fall by this much between two points before it is refused.
CDF_DIP = 1e-7

# ---- Risk aversion -------------------------------------------------------------------------------

#: The floor's utility may lie this many scales below ordinary ones. Deeper, floats lose the gap.
DEEPEST_FLOOR = 1e6
#: The reference payment's utility stays below u's supremum by this share of the floor's distance.
NEAR_SUPREMUM = 1e-13
#: No tangent of the premium is steeper than this.
STEEPEST_TANGENT = 1e5

# ---- A user's constraints ------------------------------------------------------------------------

#: A float that was computed is trusted to this fraction of itself, about 16 steps between floats.
COMPUTED_FLOAT = Fraction(1, 2**48)
#: Keeping the ties of payments that are written as floats costs up to this fraction of them.
FLOAT_COST = 1e-13
#: A model reaches this many of its units below the value of paying only the floor.
REACH = 10.0
#: One that holds too few contracts is stated again to reach this many times as far...
REACH_GROWTH = 100
#: ...up to this many times the scale or the largest cost of effort.
FURTHEST_REACH = 1e4
#: A solver's bound is trusted while no big M or limit in its model exceeds this many units...
LARGEST_TRUSTED = 1e4
#: ...and no unknown in a user's row has a coefficient below this fraction of the largest.
SMALLEST_TRUSTED = 1e-6
#: Terms below this fraction of their row's largest are taken at their most helpful and dropped.
NEGLIGIBLE_TERM = 1e-9
#: With at most this many pairs of a type and an action, an exact search takes over once so many
#: proposals have failed.
SEARCHABLE_PAIRS = 150
FAILED_PROPOSALS = 20
#: With more than this many, the tableau of an exact search would fill the memory.
MOST_EXACT_PAIRS = 3000
#: Limits on exact work, in operations on rationals, of which a million take about half a second:
#: after a solver's own limit, to look beyond the solver's reach, and where nothing else will do.
QUICK_WORK = 500_000
BEYOND_WORK = 3_000_000
LONG_WORK = 40_000_000
#: The most times that a contract is moved off the ties that rounding it breaks.
TIE_REPAIRS = 30
#: The last proposal before a stop may be the only one, so its subproblem gets these seconds more.
PROPOSAL_GRACE_SECONDS = 1.0

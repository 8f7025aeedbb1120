"""Every tolerance and search setting, with the reason for its size.

Tolerances decide what may be called equal, and so what a bound promises. Search settings change
only how fast the gap closes. Unless a comment says otherwise, money is in the solver's units
(see `formulations/scaled.py`), in which the value of a contract is about 1.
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
#: A proposal must promise this much more than the incumbent to be worth an exact evaluation.
WORTH_EVALUATING = 1e-9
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

# ---- Cells ---------------------------------------------------------------------------------------

#: A cell of continuous types starts with a quarter of the gap as its mass, within these limits.
CELL_MASS_RANGE = (2.5e-5, 1e-3)
#: The tail that is left out has a hundredth of the gap as its mass, within these limits.
TAIL_MASS_RANGE = (1e-12, 1e-4)
#: A cell that is too coarse is cut into this many.
CELL_PARTS = 8
#: Cells are cut only in a range of at most this many.
CUTTABLE_CELLS = 4096
#: An atom always gets an edge if it has this mass, and so many times that of an average cell.
HEAVY_ATOM = 1e-3
ATOM_OVER_MEAN = 5
#: A user's CDF may fall by this much between two points before it is refused.
CDF_DIP = 1e-7
#: Beyond these numbers of cells and of vertices, a convex hull costs more than it tightens.
HULL_CELLS = 5000
HULL_VERTICES = 24

# ---- The ladder search ---------------------------------------------------------------------------

#: Bound tightening works on at most this many runs of cells, and this many table entries.
TIGHTENING_RUNS = 4096
TIGHTENING_ENTRIES = 1_000_000
#: With fewer ranks than this, presolve costs more than it saves.
FEW_RANKS = 15
#: The graph starts in this many segments, and is refined until it has this many.
FIRST_SEGMENTS = 128
MOST_SEGMENTS = 20_000
#: The cells of a segment are cut finer if one of them explains this share of its thickness.
THICKNESS_FROM_CELLS = 0.3
#: With at most this many ranks, all are breakpoints. With more, this many are at first.
ALL_BREAKPOINTS = 24
FIRST_BREAKPOINTS = 8
#: A span has at most this many ranks, since its columns grow with their square, and switches
#: that differ by at most this factor, since they share a unit.
RANKS_IN_SPAN = 32
TYPES_IN_SPAN = 16
#: So many aggregated LPs are kept. With 200 ranks, each takes about a quarter of a megabyte.
KEPT_AGGREGATIONS = 128
#: The restricted master starts with vertices this many segments from each span's last one...
VERTEX_DISTANCES = (1, 3, 8, 24)
#: ...and starts afresh once it has gathered this many for each span.
VERTICES_PER_SPAN = 18
#: A node's *excess* is how far its LP value is above the pruning threshold. Pricing stops once the
#: bound is within this share of the excess from that value. The excess is capped at the second.
PRICING_TOLERANCE = 0.5
LARGE_EXCESS = 1e-2
#: Breakpoints are added, or segments refined, if their lack explains this share of a violation.
AGGREGATION_ERROR_SHARE = 0.03
SEGMENT_ERROR_SHARE = 0.5
#: In that test the excess is at least this share of the gap, since branching removes a smaller one.
LEAST_EXCESS = 0.5
#: A segment is refined if its error is at least this share of the greatest.
COARSEST_SEGMENTS = 0.1
#: A rank is branched on before a step if its violation is this share of the steps' violations.
RANK_OVER_STEP = 0.1
#: A bend below the envelope gains little by itself, so it counts for this much of a share.
WEIGHT_OF_BENDS = 0.02
#: Strong branching tries so many ranks. One is effective if its LP value falls by this share of the
#: excess.
STRONG_BRANCHING_RANKS = 3
EFFECTIVE_SHARE = 0.3
#: The primal heuristic runs on one in so many solutions that use a rank below the envelope, and
#: evaluates its contract only if that would close this share of the gap.
TRY_EVERY = 3
WORTHWHILE = 0.05
#: Until the search ends, the incumbent may be below the optimum of its fixed-assignment subproblem
#: by this share of the gap.
SHORTFALL_SHARE_OF_GAP = 0.25
#: Below this gap, column generation stops at the incumbent's value and not at the gap above it.
TINY_GAP = 1e-5
#: A cell with less than this share of the gap as its mass is not cut.
FINEST_CELL = 1e-3
#: A linear program that takes more pivots than this for each row has stalled.
PIVOTS_PER_ROW = 20

# ---- Tidying -------------------------------------------------------------------------------------

#: A bonus below this share of the largest is dust, and so is an action with less than this share.
DUST_PAYMENT = 1e-2
DUST_SHARE = 1e-4
#: Removing dust may give up this share of the gap, and rounding to fewer digits this share.
DUST_SHARE_OF_GAP = 0.25
TIDY_SHARE_OF_GAP = 1e-2

# ---- Whole models --------------------------------------------------------------------------------

#: A step starts with this many segments, or with one for each cell if they are this few.
SEGMENTS = 24
FEW_CELLS = 64
#: Past this many rounds of cuts or of finer segments, more would only chase a solver's tolerance.
MAX_CUTS = 200
#: A segment that a solution used is cut into this many.
SEGMENT_PARTS = 4
#: A segment counts as used above this weight in the convex combination.
USED_WEIGHT = 1e-7

# ---- One bonus -----------------------------------------------------------------------------------

#: A range of sizes is cut into this many, which NumPy bounds about as fast as two.
BISECTION_PARTS = 32
#: The first cut spans sizes from the unit of money over this to the unit times this.
LIKELY_SIZES = 1e3
#: Past this many cuts the gap is held open by ties that floating point cannot decide.
MAX_BISECTIONS = 5000

# ---- Risk aversion -------------------------------------------------------------------------------

#: The floor's utility may lie this many scales below ordinary ones. Deeper, floats lose the gap.
DEEPEST_FLOOR = 1e6
#: The reference payment's utility stays below u's supremum by this share of the floor's distance.
NEAR_SUPREMUM = 1e-13
#: No tangent of the premium is steeper than this.
STEEPEST_TANGENT = 1e5

# ---- The first contract --------------------------------------------------------------------------

#: The size of the population in differential evolution, and the most generations.
POPULATION = 48
GENERATIONS = 60
#: Agents get this share of the principal's gain, so that near-ties go the principal's way.
TILT = 1e-6
#: The last proposal before a stop is often the best, so its subproblem gets these seconds more.
GRACE_SECONDS = 0.3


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

"""The tolerances and search settings of `solve_model`, with the reason for each size."""

from gmpy2 import mpq

#: A float that was computed is trusted to this fraction of itself, about 16 steps between floats.
ROUNDING = mpq(1, 2**48)
#: Keeping the ties of payments that are written as floats costs up to this fraction of them.
FLOAT_COST = 1e-13

#: A model that reaches too few contracts is stated again to reach this many times as far...
REACH_GROWTH = 100
#: ...up to this many times the scale or the largest cost of effort.
FURTHEST_REACH = 1e4

#: A solver's bound is trusted while no big M or limit in its model exceeds this many units...
LARGEST_TRUSTED = 1e4
#: ...and no unknown in a user's row has a coefficient below this fraction of the largest.
SMALLEST_TRUSTED = 1e-6
#: Terms below this fraction of their row's largest are taken at their most helpful and dropped.
NEGLIGIBLE = mpq(1, 10**9)

#: With at most this many pairs of a type and an option, even a trusted bound is proved again.
FEW_PAIRS = 40
#: With at most this many, an exact search takes over once PATIENCE proposals have failed.
SEARCHABLE_PAIRS = 150
PATIENCE = 20
#: With more than this many, the tableau of an exact search would fill the memory.
MOST_PAIRS = 3000
#: Limits on exact work, in operations on rationals, of which a million take about half a second:
#: to prove a bound again, to look beyond the solver's reach, and where nothing else will do.
QUICK_WORK = 500_000
BEYOND_WORK = 3_000_000
LONG_WORK = 40_000_000
#: The most times that a contract is moved off the ties that rounding it breaks.
ROUNDING_ATTEMPTS = 30
#: The last proposal before a stop may be the only one, so pricing it gets these seconds more.
GRACE_SECONDS = 1.0

"""Bounds on input. They stop typing slips; memory limits a solver long before they do."""

FILE_BYTES = 10_000_000  # of a model or a study
DATA_BYTES = 500_000_000  # of a workbook on standard input, which must be held whole
DATA_ROWS = 200_000_000  # of a file of measurements

PHASES = 1_000  # of one law
FITTED_PHASES = 20  # of a law that is fitted by maximum likelihood
CLASSES = 1_000
SLICES = 100_000  # of a profile
TIMES = 100_000  # at which a transient state is asked for
PER_SLOT = 10_000  # arrivals
SERVERS = 100_000
CAPACITY = 10_000_000

# Rates and means. Inside this range, products of their powers stay within double precision.
SMALLEST = 1e-30
LARGEST = 1e30

# How far probabilities may sum from one, and the rows of a generator from zero.
ROUNDING = 1e-9

# The longest distribution that is listed entry by entry.
LISTED = 20_000_000

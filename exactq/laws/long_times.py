"""How long a law's long times are. Congestion lasts about so many times longer than with an exponential law.

If the tail falls like exp(-t/s), then moment k over moment k - 1 tends to k·s. The third and the second thus tell s.
"""

from exactq.laws.law import Law


def long_times_by_moments(first: float, second: float, third: float) -> float:
    """s, in means. It is 1 for the exponential law."""
    return third / (3 * first * second)


def long_times(law: Law) -> float:
    """For a guess that should not be too low, so it is taken as 1 if it is less."""
    return max(long_times_by_moments(law.mean, law.moment(2), law.moment(3)), 1.0)

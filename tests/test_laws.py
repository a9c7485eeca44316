import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from support import H2, close, laws

import exactq

BURSTY = exactq.MarkovianArrivals([[-2.05, 0.05], [0.2, -9.2]], [[2, 0], [0, 9]])
LAWS = [
    exactq.Exponential(mean=2),
    exactq.Erlang(5, 0.5),
    H2,
    exactq.Coxian([2, 0.5, 1], [0.3, 0.6]),
    exactq.PhaseType([0.2, 0.8], [[-3, 2], [1, -1.5]]),
    BURSTY,
    exactq.Gamma(2, 0.3),
    exactq.Gamma(1, 2),
    exactq.Lognormal(1.5, 0.8),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_moments_transform_cdf_and_samples_describe_one_law(law):
    def integral(weight):
        return integrate.quad(lambda t: weight(t) * (1 - law.cdf(t)), 0, np.inf, complex_func=True)[0]

    close(integral(lambda t: 2 * t), law.moment(2), 1e-6)
    close(1 - (0.7 + 1j) * integral(lambda t: np.exp(-(0.7 + 1j) * t)), law.transform(0.7 + 1j), 1e-7)
    close(law.survival_transform([0, 1e-12j, 2]), [law.mean, law.mean, (1 - law.transform(2)) / 2], 1e-10)
    sample = law.sample(40_000, seed=1)
    close(sample.mean(), law.mean, 0.05)
    close((sample <= law.mean).mean(), law.cdf(law.mean), 0.02)


@pytest.mark.parametrize("law", [*LAWS, exactq.Deterministic(3)], ids=repr)
def test_a_law_survives_saving_and_scales(law):
    assert exactq.law_from_dict(law.to_dict()) == law == pickle.loads(pickle.dumps(law))
    close(law.with_mean(7).moment(2), law.moment(2) * (7 / law.mean) ** 2, 1e-12)
    with pytest.raises(AttributeError):
        law.mean = 2


def test_deterministic():
    law = exactq.Deterministic(2)
    assert (law.scv, law.cdf([1.9, 2]).tolist(), law.sample(2).tolist()) == (0, [0, 1], [2, 2])
    close(law.transform(0.5), math.exp(-1), 1e-15)


@pytest.mark.parametrize(("scv", "s"), [(0.01, 3j), (0.5, 0.01 + 20j), (4, 1e-3 - 2j), (100, 0.3 + 1j), (1, 0)])
def test_lognormal_transform_where_the_integrand_oscillates(scv, s):
    spread = math.sqrt(math.log1p(scv))
    turn = mpmath.arg(s) / 2 if scv > 0.1 else 0

    def integrand(x):
        z = x - 1j * turn / spread
        return mpmath.exp(-s * mpmath.exp(spread * z - spread**2 / 2) - z * z / 2) / mpmath.sqrt(2 * mpmath.pi)

    close(exactq.Lognormal(1, scv).transform(s), complex(mpmath.quad(integrand, np.linspace(-9, 9, 73))), 0, 1e-13)


def test_a_markovian_sample_keeps_its_correlation():
    times = np.linalg.inv(-BURSTY.d0)
    product = (BURSTY.interval.initial @ times @ times @ BURSTY.d1 @ times).sum()
    sample = BURSTY.sample(60_000, seed=2)
    assert product > 1.2 * BURSTY.mean**2
    close((sample[1:] * sample[:-1]).mean(), product, 0.08)


@given(st.floats(-2, 6))
def test_two_moment_fit(power):
    law = exactq.fit_moments(3, scv=10**power)
    close([law.mean, law.scv], [3, 10**power], 1e-9)
    assert law.phases <= max(2, math.ceil(10**-power))


@given(laws(phases=5))
def test_three_moment_fit(law):
    moments = [law.moment(k) for k in (1, 2, 3)]
    fitted = exactq.fit_moments(moments=moments)
    close([fitted.moment(k) for k in (1, 2, 3)], moments, 1e-9)


@pytest.mark.parametrize(("third", "phases"), [(16.07, 5), (16.09, 4), (16.57, 4), (16.58, 3), (17.08, 3), (17.09, 4)])
def test_three_moment_fit_is_smallest(third, phases):
    """The BuTools manual gives 16.577 to 17.081 for 3 phases, and 16.079 and up for 4."""
    assert exactq.fit_moments(moments=[1.9, 5, third]).phases == phases


@pytest.mark.parametrize("law", [exactq.Exponential(3), exactq.Erlang(7, 2), H2, exactq.Coxian([1, 3], [1])], ids=repr)
def test_a_law_on_the_edge_of_its_size_needs_no_more_phases(law):
    assert exactq.fit_moments(moments=[law.moment(k) for k in (1, 2, 3)]).phases == law.phases

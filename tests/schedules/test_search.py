import itertools
import pickle

import numpy as np
import pytest
from scipy.special import jn_zeros, jv

import pl_qwcorr as qw

VARIANTS = [
    {"rounds": 0},
    {},
    {"amplify": "correction"},
    {"amplify": "correction", "oaa_steps": 2},
    {"amplify": "none"},
]

# The fewest (expected) queries that an independent coarse search found for each variant, and the
# Bessel degree that signal processing needs.
REFERENCE = [
    (2, 1e-6, (42, 75, 42, 45, 28), 9),
    (10, 1e-6, (231, 219, 159, 165, 108), 22),
    (10, 1e-10, (330, 249, 219, 228, 119), 28),
    (100, 1e-6, (2424, 2499, 1398, 1257, 1279), 125),
    (100, 1e-10, (3276, 2538, 1950, 1629, 1290), 137),
    (1000, 1e-10, (34056, 32613, 20856, 15681, 15431), 1079),
]


@pytest.mark.slow
@pytest.mark.parametrize("tau, epsilon, costs, degree", REFERENCE)
def test_queries_match_the_reference(tau, epsilon, costs, degree):
    for options, cost in zip(VARIANTS, costs, strict=True):
        found = qw.schedule(tau, epsilon, **options)
        assert found.error <= epsilon
        assert found.queries / found.success_probability <= 1.05 * cost
    signal = qw.schedule(tau, epsilon, method="qsp")
    assert signal.error <= epsilon and signal.queries <= degree + 10


@pytest.mark.parametrize(
    "tau, epsilon, options, cost",
    [
        (10, 1e-10, {"method": "taylor", "rounds": 0}, 540),
        (10, 1e-10, {"method": "taylor"}, 504),
        (100, 1e-10, {"method": "taylor", "rounds": 0}, 5655),
        (100, 1e-10, {"method": "taylor"}, 5343),
        (4, 4.5e-6, {"rounds": 2}, 318),
        (100, 3.2e-7, {"rounds": 2}, 6192),
        (100, 1e-6, {"rounds": 2}, 4000),
    ],
)
def test_queries_of_taylor_and_two_rounds(tau, epsilon, options, cost):
    found = qw.schedule(tau, epsilon, **options)
    assert found.error <= epsilon and found.queries <= 1.05 * cost


def test_analytic_weights_match_forty_digit_values():
    v, a = qw.schedule(2, segments=(2,), cutoffs=(2, 60)).weights
    known = [0.9996551470456, -0.00491816988037, -0.0005664271119349, -0.03231543991712]
    known += [0.0003643577155908, -0.00295677446408, 0.0001885626948073]
    assert np.abs(v - jv(range(3), -1)).max() < 1e-15
    assert np.abs(a[:7] - known).max() < 1e-12
    assert abs(qw.lemmas.s(qw.lemmas.laurent(a)) - 1.0830764801456) < 1e-12


@pytest.mark.parametrize("tau, epsilon", [(0.7, 1e-3), (1.3, 1e-7), (4.4, 1e-4)])
def test_no_shape_is_cheaper_than_the_one_found(tau, epsilon):
    found = qw.schedule(tau, epsilon)
    for r, cutoff in itertools.product(range(1, 15), range(1, 6)):
        for last in range((found.queries - 1) // 3 - 3 * r * cutoff + 1):
            try:
                other = qw.schedule(tau, segments=(r,), cutoffs=(cutoff, last))
            except ValueError:
                continue
            assert other.error > epsilon


@pytest.mark.parametrize("tau", [jn_zeros(m, 1)[0] for m in (0, 1, 2, 3)])
@pytest.mark.parametrize("options", [{}, {"oaa_steps": 3}, {"oaa_steps": 3, "rounds": 0}])
def test_a_vanishing_bessel_weight_fools_nothing(tau, options):
    x = np.linspace(-1, 1, 1001)
    found = qw.schedule(tau, 1e-8, **options)
    assert np.abs(found.response(x) - np.exp(-1j * tau * x)).max() <= 1e-8


@pytest.mark.parametrize("rounds", [0, 1, 2, 3])
def test_paper_cutoffs(rounds):
    found = qw.schedule(12, 1e-9, rounds=rounds, cutoffs="paper")
    first = found.cutoffs[0]
    expected = [3**j * np.prod(found.segments[:j]) * first for j in range(rounds + 1)]
    assert list(found.cutoffs) == expected and first >= 2 and found.error <= 1e-9


def test_many_rounds():
    found, x = qw.schedule(3, 1e-6, rounds=12), np.linspace(-1, 1, 1001)
    assert np.abs(found.response(x) - np.exp(-3j * x)).max() <= found.error <= 1e-6


def test_either_half_of_the_shape_can_be_given():
    by_segments, by_cutoffs = qw.schedule(10, segments=(15,)), qw.schedule(10, cutoffs=(3, 9))
    assert by_segments.segments == (15,) and by_segments.error <= 1e-6
    assert by_cutoffs.cutoffs == (3, 9) and by_cutoffs.error <= 1e-6
    both = qw.schedule(4, 1e-30, rounds=2, segments=(2, 2), cutoffs=(2, 4, 10))
    assert both.queries == 318 and 4.3e-6 < both.error < 4.6e-6


@pytest.mark.slow
@pytest.mark.parametrize("tau", [1e-3, 30, 1e6])
@pytest.mark.parametrize(
    "options", [*VARIANTS, {"method": "taylor"}, {"method": "qsp"}, {"rounds": 2}, {"oaa_steps": 8}]
)
def test_the_smallest_epsilon_that_the_error_names_works(tau, options):
    with pytest.raises(ValueError, match="below what float64 can certify") as caught:
        qw.schedule(tau, 1e-17, **options)
    smallest = float(str(caught.value).split()[-1])
    assert qw.schedule(tau, smallest, **options).error <= smallest


@pytest.mark.parametrize("epsilon", [1.9, 2, 100])
def test_a_very_loose_epsilon(epsilon):
    assert qw.schedule(1e6, epsilon, rounds=0).error <= epsilon


def test_a_schedule_is_an_immutable_value():
    found = qw.schedule(3)
    copy = pickle.loads(pickle.dumps(found))
    assert copy == found and hash(copy) == hash(found) and found != qw.schedule(3.1)
    with pytest.raises(AttributeError):
        found.tau = 1
    with pytest.raises(ValueError, match="read-only"):
        copy.weights[0][0] = 0


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"tau": np.nan}, "finite"),
        ({"tau": 1j}, "real number"),
        ({"tau": 1e10}, "limit"),
        ({"epsilon": 0}, "positive"),
        ({"epsilon": np.inf}, "finite"),
        ({"round": 1}, "did you mean 'rounds'"),
        ({"method": "trotter"}, "method must be"),
        ({"rounds": -1}, "rounds must be"),
        ({"rounds": 1.5}, "integer"),
        ({"oaa_steps": 0}, "oaa_steps must be"),
        ({"segments": 3}, "tuple"),
        ({"segments": (1,)}, "needs about 5 segments"),
        ({"cutoffs": (2,)}, "length 2"),
        ({"cutoffs": "best"}, "paper"),
        ({"segments": (3,), "cutoffs": (4, 4)}, "too large.*Use more segments"),
        ({"tau": 100, "segments": (20,), "cutoffs": (1, 4)}, "too coarse to correct"),
        ({"tau": 1e8, "cutoffs": "paper"}, "no number of segments"),
        ({"rounds": 2, "segments": (10**5, 10**5)}, "exceeds the limit"),
        ({"segments": (1,), "tuned": True}, "needs about 5 segments"),
        ({"tau": 60, "segments": (10,), "tuned": True}, "no cutoffs meet"),
        ({"tau": 3000, "method": "qsp", "segments": (2,)}, "needs more segments"),
        ({"rounds": 0, "amplify": "none"}, "rounds=0 has none"),
        ({"method": "qsp", "rounds": 2}, "takes no rounds"),
        ({"method": "qsp", "oaa_steps": 2}, "takes no oaa_steps"),
        ({"method": "qsp", "tuned": True}, "takes no tuned"),
        ({"method": "qsp", "cutoffs": (8,)}, "not epsilon"),
        ({"method": "taylor", "rounds": 2}, "rounds=0 or 1"),
        ({"method": "taylor", "cutoffs": "paper"}, "method='walk' only"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qw.schedule(**{"tau": 5.0, **arguments})

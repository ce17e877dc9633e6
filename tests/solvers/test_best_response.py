import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcs_sim.errors import LimitError
from mcs_sim.solvers.best_response import Effort, Responder
from tests.oracles import feasible_teams, first_best, make_market, random_market, welfare_and_risk

WORK, NARROW = Effort(10**8), Effort(10**8, narrowing=True)


def grid(*usual, high):
    """Often a repeated value, so that ties occur; otherwise any of a hundred steps."""
    return st.sampled_from(usual) | st.integers(0, 100).map(lambda step: high * step / 100)


WORKER = st.tuples(
    grid(0, 2, 12, 20, high=45),  # quality
    grid(0, 1, 1, 0.5, 0.8, high=1),  # arrival probability
    grid(0, 40, 50, high=60),  # payment
    grid(0, 5, 60, high=50),  # cost
    grid(0, 0, high=80),  # price
)
CROWD = st.lists(WORKER, min_size=1, max_size=7).flatmap(
    lambda kinds: st.just(kinds) | st.lists(st.sampled_from(kinds), max_size=8)
)


def assert_as_enumeration(market, risk_limit, prices=None, max_size=None):
    candidates = np.arange(len(market.pairs))
    expected = first_best(feasible_teams(market, 0, candidates, risk_limit, prices, max_size))
    # Narrowing needs a value to beat, and drops the most when that is close.
    close = -1e3 if expected is None else expected[1] - 1e-3
    for effort, floor in ((WORK, -np.inf), (NARROW, -np.inf), (NARROW, close)):
        responder = Responder(market, risk_limit, effort)
        team = responder.best(0, candidates, floor=floor, prices=prices, max_size=max_size)
        if expected is None:
            assert team is None
        else:
            assert team.value == pytest.approx(expected[1], abs=1e-8)
            assert tuple(team.pairs) == expected[0]
    return expected


@settings(max_examples=700)
@given(
    crowd=CROWD,
    task=st.tuples(
        grid(100, 150, 400, high=250), grid(0, 12, 20, high=30), grid(0, 0.3, high=0.95)
    ),
    risk_limit=grid(0, 0.2, 0.5, 1, high=1),
    priced=st.booleans(),
    max_size=st.none() | st.integers(1, 4),
)
def test_equals_enumeration_down_to_the_tie_break(crowd, task, risk_limit, priced, max_size):
    pairs = [(0, j, q, payment, cost) for j, (q, _, payment, cost, _) in enumerate(crowd)]
    market = make_market([task], [worker[1] for worker in crowd], pairs)
    prices = np.array([worker[4] for worker in crowd], dtype=float) if priced else None
    assert_as_enumeration(market, risk_limit, prices, max_size)


def test_equals_enumeration_where_budget_and_risk_both_bind():
    risk_mattered = 0
    for seed in range(40):
        market = random_market(seed, tasks=1, workers=12, density=1, budget=(120, 230))
        prices = np.random.default_rng(seed).uniform(0, 50, 12)
        free = assert_as_enumeration(market, 1, prices)
        # Just too strict for the team that would win otherwise.
        limit = 0.9 * welfare_and_risk(market, 0, free[0])[1]
        bound = assert_as_enumeration(market, limit, prices)
        risk_mattered += bound is not None and bound != free
    assert risk_mattered >= 10


def test_a_weak_worker_is_left_out_of_the_worked_example():
    pairs = [(0, 0, 20, 10, 5), (0, 1, 16, 10, 4), (0, 2, 12, 10, 3), (0, 3, 6, 10, 2)]
    responder = Responder(make_market([(99, 24, 0.3)], [0.9, 0.8, 0.7, 0.95], pairs), 0.2, WORK)
    team = responder.best(0, np.arange(4))
    assert (team.pairs.tolist(), team.value) == ([0, 1, 2], pytest.approx(179.488615))
    assert responder.best(0, np.arange(4), floor=team.value) is None


@pytest.mark.parametrize(("budget", "size"), [(0.3, 2), (0.3 - 1e-9, 1)])
def test_a_budget_is_met_to_the_decimal_and_not_beyond(budget, size):
    market = make_market([(budget, 1, 0)], [1, 1], [(0, 0, 5, 0.1, 0), (0, 1, 5, 0.2, 0)])
    assert len(Responder(market, 0.2, WORK).best(0, np.arange(2)).pairs) == size


def test_many_identical_workers_take_little_work():
    market = make_market([(500, 24, 0.2)], [0.8] * 400, [(0, j, 15, 50, 1) for j in range(400)])
    assert Responder(market, 0.2, Effort(10**5)).best(0, np.arange(400)).pairs.tolist() == list(
        range(10)
    )


def test_an_infeasible_task_takes_little_work():
    rng = np.random.default_rng(0)
    pairs = [(0, j, rng.uniform(8, 11), 45, 1) for j in range(300)]
    market = make_market([(250, 28, 0.3)], rng.uniform(0.5, 0.9, 300), pairs)
    assert Responder(market, 0.2, Effort(10**4)).best(0, np.arange(300)) is None


def test_limits_are_refused_and_never_approximated():
    with pytest.raises(LimitError, match=r"Task 't0'.*solver.work_limit \(50 steps\)"):
        Responder(random_market(0, 1, 100, 1), 0.2, Effort(50)).best(0, np.arange(100))
    free = make_market([(1, 1, 0)], [1] * 1001, [(0, j, 1, 0, 0) for j in range(1001)])
    with pytest.raises(LimitError, match="more than 1,000 workers"):
        Responder(free, 0.2, WORK).best(0, np.arange(1001))

"""The local search of iparts-flex, against enumeration."""

from itertools import product

import numpy as np
import pytest

from mcs_sim.solvers.reshuffling import reshuffle
from tests.oracles import quality_of, random_market

PRICE, BONUS = 5.0, 30.0


class Case:
    """Three tasks with a worker each, and four idle workers. A choice lists their pairs."""

    def __init__(self, seed):
        self.market = market = random_market(seed, tasks=3, workers=7, density=1, budget=(70, 150))
        self.serving = np.array([7 * worker + worker for worker in range(3)])
        self.others = np.setdiff1d(np.arange(21), self.serving)
        self.payment = market.pairs.payment.copy()
        self.payment[self.others] += np.random.default_rng(seed).uniform(0, 9, 18)
        self.options = [[*range(w, 21, 7), *[None] * (w >= 3)] for w in range(7)]

    def search(self, sweeps):
        payments, terms = self.payment[self.others], {"price": PRICE, "bonus": BONUS}
        taken = reshuffle(self.market, self.serving, self.others, payments, sweeps=sweeps, **terms)
        assert len(set(taken % 7)) == len(taken)
        by_worker = {pair % 7: pair for pair in [*self.serving, *taken]}
        return [by_worker.get(worker) for worker in range(7)]

    def score(self, choice):
        market, pairs = self.market, [pair for pair in choice if pair is not None]
        total = -sum(market.pairs.cost[k] + PRICE * (k not in (0, 8, 16)) for k in pairs)
        for task in range(3):
            team = [k for k in pairs if k // 7 == task]
            if sum(self.payment[k] for k in team) > market.tasks.budget[task]:
                return -np.inf
            members = [market.pairs.quality[k] for k in team]
            quality = quality_of(members, market.tasks.redundancy[task])
            total += 7 * quality + BONUS * (quality >= market.tasks.demand[task])
        return total

    def neighbours(self, choice):
        def at(place, worker):
            return None if place is None else place // 7 * 7 + worker

        for one, other in product(range(7), repeat=2):
            for option in self.options[one] if one == other else ():
                yield [*choice[:one], option, *choice[one + 1 :]]
            swapped = list(choice)
            swapped[one], swapped[other] = at(choice[other], one), at(choice[one], other)
            if None not in swapped[:3]:
                yield swapped


@pytest.mark.parametrize("seed", range(12))
def test_no_move_or_swap_improves_on_the_result(seed):
    case = Case(seed)
    plain, heated = case.search(0), case.search(10)
    assert case.score(heated) >= case.score(plain) > -np.inf and heated == case.search(10)
    for choice in (plain, heated):
        assert max(map(case.score, case.neighbours(choice))) <= case.score(choice) + 1e-5


def test_it_comes_near_the_best_of_all_choices():
    cases = [Case(seed) for seed in range(6)]
    best = sum(max(map(case.score, product(*case.options))) for case in cases)
    assert 0.98 * best <= sum(case.score(case.search(10)) for case in cases) <= best + 1e-6

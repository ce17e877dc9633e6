"""ASPIRE-On (the paper's Algorithm 4): temporary recruitment for the tasks that fall short."""

import math
from collections.abc import Iterable

from mcs_sim.model.market import Ints, Market
from mcs_sim.model.teams import discounted
from mcs_sim.model.tolerance import sufficient
from mcs_sim.solvers.best_response import Effort, Responder, Team
from mcs_sim.solvers.game import Game, play


def aspire_on(
    market: Market,
    serving: Ints,
    usable: Ints,
    *,
    max_rounds: int,
    min_gain: float,
    effort: Effort,
) -> Game:
    """Recruit from the `usable` pairs, whose workers are idle and present, beside those `serving`.

    A task's candidate team is its knapsack optimum. It counts only if it restores the demand, and
    is valued by the paper's Φ^on, which discounts recruits apart from the contracted team.
    """
    tasks, pairs = market.tasks, market.pairs
    base_total = market.total_by_task(serving, pairs.quality)
    base_size = market.size_by_task(serving)
    # With π = 1, ζ = 0 and no risk limit, a best response is the knapsack on ω3·q − c.
    additive = market.with_arrival_prob(1).without_redundancy()
    knapsack = Responder(additive, 1.0, effort, serving, screen=tasks.redundancy)
    game = Game(market, usable)

    def respond(asked: Ints) -> Iterable[Team | None]:
        return map(valued, asked, knapsack.best_of_each(asked, game.open, [0.0] * len(asked)))

    def valued(task: int, packed: Team | None) -> Team | None:
        if packed is None:
            return None
        total, size = pairs.quality[packed.pairs].sum(), len(packed.pairs)
        redundancy = tasks.redundancy[task]
        final = discounted(base_total[task] + total, base_size[task] + size, redundancy)
        if final < sufficient(tasks.demand[task]):
            # Still named, since losing one of these workers may lead to a team that passes.
            return Team(packed.pairs, -math.inf)
        value = market.quality_value * discounted(total, size, redundancy)
        return Team(packed.pairs, float(value - pairs.cost[packed.pairs].sum()))

    play(game, respond, exact=False, min_gain=min_gain, max_rounds=max_rounds)
    return game

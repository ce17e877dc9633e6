"""What the platform expects of the coming epoch, and the risk of a team in each of its slots."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from mcs_sim.model.habits import logistic, logit
from mcs_sim.model.market import Bools, Floats, Ints, Market, ReadOnly
from mcs_sim.model.teams import Teams
from mcs_sim.model.tolerance import sufficient
from mcs_sim.model.transfers import AnyMarket

_LARGEST_ENUMERATED, _SAMPLES = 10, 1024
_LEAST_CORRECTED = 0.002  # a risk of 0 could not be raised


@dataclass(frozen=True, eq=False)
class Outlook(ReadOnly):
    chances: Floats
    """A row for each slot of the epoch, with each worker's chance to come."""
    together: float
    """The standard deviation of a shift in log-odds that all workers share in a slot."""
    stays: Floats
    """For each slot, the chance that a worker is as well placed as now, and not like any other."""
    tasks: Ints
    """The open ones, by their numbers in the run."""
    tide: Floats
    """By slot and open task: the pool's usual quality at that time of day, over its quality now."""
    reach_km: float | None
    correction: Floats
    """For each slot, what is added to the log-odds of a risk, from how earlier promises went."""

    def risks(self, market: Market, team: Ints) -> Floats:
        """For each slot, the chance that a team of one task falls short.

        It is a sum over who comes. Where workers move, or in a team of over 10, it rests on a fixed
        sample of 1,024 outcomes.
        """
        team = np.asarray(team, dtype=np.int64)
        if not len(team):
            return np.ones(len(self.chances))
        team = np.sort(team)
        task, size = int(market.pairs.task[team[0]]), len(team)
        came, weight = self._who_comes(self.chances[:, market.pairs.worker[team]])
        quality = np.broadcast_to(market.pairs.quality[team], came.shape)
        if (self.stays < 1).any():
            repeats = _SAMPLES // came.shape[1]
            came, weight = np.repeat(came, repeats, 1), np.repeat(weight / repeats, repeats, 1)
            pool, is_able = self._pool(market, task)
            stay, where = _dice(size)[1:]
            other = (where * len(pool)).astype(int)
            moved = stay >= self.stays[:, None, None]
            quality = np.where(
                moved,
                self._tide(market)[:, task, None, None] * pool[other],
                market.pairs.quality[team],
            )
            came = came & (is_able[other] | ~moved)
        outcome, member = np.nonzero(came.reshape(-1, size))
        of_task = (
            np.full(weight.size, own[task])
            for own in (market.tasks.number, market.tasks.redundancy)
        )
        members = market.pairs.worker[team][member], quality.reshape(-1, size)[outcome, member]
        reached = market.team_rule(Teams(*of_task, outcome, *members))  # type: ignore[call-arg]
        is_short = reached.reshape(weight.shape) < sufficient(float(market.tasks.demand[task]))
        return self._corrected(np.minimum((weight * is_short).sum(axis=1), 1), 1)

    def cautious(self, market: AnyMarket) -> AnyMarket:
        """For a search of one slot: pairs at their worst, and workers halfway to it."""
        quality = market.pairs.quality
        if (self.stays < 1).any() and len(quality):
            usual = quality.reshape(len(market.tasks), -1).mean(axis=1)[market.pairs.task]
            moved = self._tide(market).min(axis=0)[market.pairs.task] * usual
            quality = moved + self.stays.min() * (quality - moved)
        workers = replace(
            market.workers, arrival_prob=(self.chances.min(axis=0) + self.chances.mean(axis=0)) / 2
        )
        return replace(market, workers=workers, pairs=replace(market.pairs, quality=quality))

    def limit_before_correction(self, risk_limit: float) -> float:
        return float(self._corrected(np.full(len(self.chances), risk_limit), -1).min())

    def _tide(self, market: Market) -> Floats:
        """For each task of a market, which may list those that are not open too."""
        return self.tide.take(self.tasks.searchsorted(market.tasks.number), axis=1, mode="clip")

    def _corrected(self, risks: Floats, sign: int) -> Floats:
        shift = sign * self.correction
        shifted = logistic(logit(np.maximum(risks, _LEAST_CORRECTED * (shift > 0))) + shift)
        return np.where((shift == 0) | (risks == 1), risks, shifted)

    def _who_comes(self, chances: Floats) -> tuple[Bools, Floats]:
        """For each slot and outcome: whether each member came, and the outcome's chance."""
        slots, size = chances.shape
        shifts, shares = np.polynomial.hermite_e.hermegauss(5 if self.together else 1)
        given = chances[:, None]
        if self.together:  # widened, so that each worker keeps its own chance on average
            widened = logit(given) * np.sqrt(1 + 0.35 * self.together**2)
            given = logistic(widened + self.together * shifts[:, None])
        shares = shares / shares.sum()
        if size > _LARGEST_ENUMERATED:
            shift = shares.cumsum().searchsorted((np.arange(_SAMPLES) + 0.5) / _SAMPLES)
            return _dice(size)[0] < given[:, shift], np.full((slots, _SAMPLES), 1 / _SAMPLES)
        came = (np.arange(2**size)[:, None] >> np.arange(size)) & 1 == 1
        chance = np.where(came, given[:, :, None], 1 - given[:, :, None]).prod(axis=-1)
        return np.broadcast_to(came, (slots, *came.shape)), shares @ chance

    def _pool(self, market: Market, task: int) -> tuple[Floats, Bools]:
        """What each worker would give the task from where it is, and whether it could serve."""
        table, workers = market.pairs, market.workers
        own = slice(task * len(workers), (task + 1) * len(workers))  # all pairs exist if they move
        km = np.hypot(workers.x - market.tasks.x[task], workers.y - market.tasks.y[task])
        is_able = (table.payment[own] >= table.cost[own]) & (km <= (self.reach_km or np.inf))
        order = np.argsort(table.quality[own], kind="stable")
        return table.quality[own][order], is_able[order]


@lru_cache(maxsize=64)
def _dice(size: int) -> Floats:
    """Evenly spread numbers in a fixed random order: for coming, staying and going, by member."""
    even = np.broadcast_to((np.arange(_SAMPLES)[:, None] + 0.5) / _SAMPLES, (3, _SAMPLES, size))
    return np.random.default_rng(0).permuted(even, axis=1)

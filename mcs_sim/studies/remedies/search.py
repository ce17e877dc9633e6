"""Choosing which settings to try, when each try is dear and more may not be better.

SciPy's Sobol sampler spreads the first tries over the ranges. After that, SciPy's radial basis
functions interpolate the cost and the metric between the tries. The next try is the setting that
they predict to be cheapest while meeting the target, among those that keep some distance from
every try so far. That distance goes from wide to narrow in each batch, so a batch both explores
and refines. Nothing here is random, and a batch's size is fixed, so the tries depend only on the
results of the earlier ones.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mcs_sim.model.market import Floats
from mcs_sim.studies.machinery.levers import Choice, Lever, Range

Setting: TypeAlias = tuple[Any, ...]
"""A value for each lever."""

_SPACINGS = (0.5, 0.2, 0.06, 0.0)
"""For each try of a batch, its least distance from the others, as a share of the widest gap."""
_REACHES = (0.2, 0.05, 0.012)
"""How far candidates lie from the best tries, as a share of each range."""
_TRIALS_A_RANGE = 30
_SHARE_ALONE = 0.4


class Score(NamedTuple):
    """NaN where the runs failed, or lack a metric."""

    cost: float
    margin: float
    """By how much the metric does better than its target."""

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.cost + self.margin)

    @property
    def rank(self) -> tuple[float, float]:
        """Those that meet the target, cheapest and then safest first, and then the nearest."""
        return self.cost if self.margin >= 0 else math.inf, -self.margin


def usual_trials(levers: Sequence[Lever]) -> int:
    ranges = sum(isinstance(lever, Range) for lever in levers)
    choices = math.prod(lever.count for lever in levers if isinstance(lever, Choice))
    return max(_TRIALS_A_RANGE * ranges * (choices + 1) // 2, 2 * choices + 1)


def fewest_trials(levers: Sequence[Lever]) -> int:
    """No change, and enough to try each lever's ends or choices, alone and together."""
    each = [lever.count if isinstance(lever, Choice) else 2 for lever in levers]
    return 1 + max(each) + sum(each) * (len(levers) > 1)


@dataclass
class Search:
    levers: Sequence[Lever]
    measure: Callable[[list[Setting]], list[Score]]
    tried: dict[Setting, Score] = field(default_factory=dict)

    @property
    def unchanged(self) -> Setting:
        return tuple(lever.now for lever in self.levers)

    def run(self, trials: int) -> None:
        """Try no change, each lever alone, and then all together, in at most `trials` tries."""
        self._try([self.unchanged])
        everything = range(len(self.levers))
        if len(self.levers) > 1:
            spare = trials - fewest_trials(self.levers)
            for n, lever in enumerate(self.levers):
                more = int(_SHARE_ALONE * spare / len(self.levers))
                self._explore([n], lever.count if isinstance(lever, Choice) else 2 + more)
            alone = [self.best(self.alone(n)) for n in everything]
            together = tuple((s or self.unchanged)[n] for n, s in enumerate(alone))
            self._try([together] * self.is_allowed(together))
        self._explore(everything, trials - len(self.tried))

    def is_allowed(self, setting: Setting) -> bool:
        return all(lever.allows(value) for lever, value in zip(self.levers, setting, strict=True))

    def alone(self, n: int) -> list[Setting]:
        """The tries that move no lever but this one, and have it within its range."""
        return [s for s in self.tried if self._moves_only([n], s) and self.levers[n].allows(s[n])]

    def best(self, settings: Iterable[Setting]) -> Setting | None:
        measured = (s for s in settings if self.tried[s].is_known)
        return min(measured, key=lambda setting: self.tried[setting].rank, default=None)

    def _moves_only(self, free: Sequence[int], setting: Setting) -> bool:
        return all(n in free or setting[n] == lever.now for n, lever in enumerate(self.levers))

    def _try(self, settings: Iterable[Setting]) -> None:
        if new := self._untried(settings):
            self.tried.update(zip(new, self.measure(new), strict=True))

    def _untried(self, settings: Iterable[Setting]) -> list[Setting]:
        return [setting for setting in dict.fromkeys(settings) if setting not in self.tried]

    def _explore(self, free: Sequence[int], trials: int) -> None:
        """Spend some tries on moving the `free` levers."""
        levers, end = [self.levers[n] for n in free], len(self.tried) + trials
        if math.prod(lever.count for lever in levers) <= 2 * end:
            every = product(*(lever.values() for lever in levers))
            if len(rest := self._untried(self._with(free, each) for each in every)) <= trials:
                self._try(rest)
                return
        spread = [self._at(free, shares) for shares in _spread(len(free))]
        self._try(islice(self._untried(spread), min(trials, max(2, trials // 3))))
        while (left := end - len(self.tried)) > 0:
            if not (batch := self._proposals(free, spread, _SPACINGS[-left:])):
                return
            self._try(batch)

    def _with(self, free: Sequence[int], values: Iterable[Any]) -> Setting:
        moved = dict(zip(free, values, strict=True))
        return tuple(moved.get(n, lever.now) for n, lever in enumerate(self.levers))

    def _at(self, free: Sequence[int], shares: Floats) -> Setting:
        return self._with(free, (self.levers[n].at(s) for n, s in zip(free, shares, strict=True)))

    def _places(self, free: Sequence[int], settings: Iterable[Setting]) -> Floats:
        return np.array(
            [[x for n in free for x in self.levers[n].place(s[n]) or ()] for s in settings]
        )

    def _proposals(
        self, free: Sequence[int], spread: list[Setting], spacings: Sequence[float]
    ) -> list[Setting]:
        from scipy.spatial.distance import cdist

        known = [
            setting
            for setting in self.tried
            if self._moves_only(free, setting)
            and all(self.levers[n].place(setting[n]) for n in free)
        ]
        measured = [setting for setting in known if self.tried[setting].is_known]
        measured.sort(key=lambda setting: self.tried[setting].rank)
        candidates = self._untried([*spread, *self._near(free, measured[:3])])
        if not candidates or len(measured) < 2:
            return candidates[: len(spacings)]
        places = self._places(free, candidates)
        scores = np.array([self.tried[setting] for setting in measured])
        cost, margin = _predict(self._places(free, measured), scores, places)
        to_beat = self.tried[measured[0]].rank[0]
        # First those predicted to win, by cost. Then the cheaper ones that are predicted to miss,
        # by how narrowly, since only they could win. The dearer ones come last.
        wins, is_dearer = (cost <= to_beat) & (margin >= 0), cost > to_beat
        order = np.lexsort((-margin, np.where(wins | is_dearer, cost, 0), is_dearer, ~wins))
        gaps, batch = cdist(places, self._places(free, known)).min(axis=1), []
        for spacing in spacings:
            # Explore only where a winner could be, so that a hopeless region gets no tries.
            widest = gaps[~is_dearer].max(initial=0) or gaps.max()
            if widest > 0:
                chosen = order[(gaps[order] > 0) & (gaps[order] >= spacing * widest)][0]
                batch.append(candidates[chosen])
                gaps = np.minimum(gaps, cdist(places, places[[chosen]])[:, 0])
        return batch

    def _near(self, free: Sequence[int], best: Iterable[Setting]) -> Iterable[Setting]:
        """Around each: steps along one range, steps along all, and each other choice."""
        steps = 2 * _spread(len(free))[:64] - 1
        steps = np.vstack([steps, *(steps[:16] * axis for axis in np.eye(len(free)))])
        for setting in best:
            for step in (reach * step for reach in _REACHES for step in steps):
                levers = ((self.levers[n], setting[n], s) for n, s in zip(free, step, strict=True))
                yield self._with(free, (_stepped(*each) for each in levers))
            for n in free:
                lever = self.levers[n]
                for value in lever.choices if isinstance(lever, Choice) else ():
                    yield (*setting[:n], value, *setting[n + 1 :])


def _stepped(lever: Lever, value: Any, step: float) -> Any:
    if isinstance(lever, Choice) or not step:
        return value
    width = lever.high - lever.low
    step = math.copysign(max(abs(step), 10.0**-lever.decimals / width), step)
    return lever.at((value - lever.low) / width + step)


def _spread(dimensions: int) -> Floats:
    """Points of the unit cube, of which any first few are evenly spread. Two corners lead."""
    from scipy.stats import qmc

    points: Floats = qmc.Sobol(dimensions, scramble=False).random_base2(10)
    return np.insert(points, 1, 1.0, axis=0)


def _predict(known: Floats, scores: Floats, places: Floats) -> Floats:
    """The cost and the margin at each place. A linear kernel does not overshoot at a cliff."""
    from scipy.interpolate import RBFInterpolator

    cost, margin = scores.T
    # A try that misses by a mile would otherwise hide where the target is crossed.
    margin = np.tanh(margin / (np.median(np.abs(margin)) or np.abs(margin).max() or 1))
    fitted = RBFInterpolator(known, np.column_stack([cost, margin]), kernel="linear")
    # Rounded, so that a tie is not broken by the last bits of some library's arithmetic.
    predicted: Floats = fitted(places).T.astype(np.float32).astype(float)
    return predicted

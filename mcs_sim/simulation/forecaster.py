"""The platform's outlook on each epoch, from a trace's history and from what it has seen since."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from mcs_sim.model.habits import AttendanceSoFar, learned
from mcs_sim.model.market import Bools, Floats, Ints, Market, Tasks
from mcs_sim.model.outlook import Outlook
from mcs_sim.scenario.settings import Scenario, follows_the_trace
from mcs_sim.simulation.clock import Slot
from mcs_sim.usercode.models import Each, UsersModel, own_copy

_QUARTER_S = 6 * 3600
# After each epoch the correction makes up this share of its miss: in all slots, and by quarter.
_GAIN, _QUARTER_GAIN = 0.2, 0.4
_FADING = 0.5
"""The share of the correction that an epoch with no promise forgets."""
_TIDE_DAYS = 7
_DAMPING = 3.0
"""Teams that are added to both sides of a miss, so that a few cannot swing the correction."""
_WIDEST_CORRECTION = 4.0


class Forecaster:
    def __init__(
        self,
        scenario: Scenario,
        history: Bools,
        calendar: np.ndarray,
        market_then: Callable[[Tasks, int, int], Market],
    ) -> None:
        """`calendar` has the times of the periods of `history`, and then of the run's slots.

        `market_then` pairs tasks, in some slot, with the workers as they were in such a period.
        """
        given, self._market = scenario.forecast.model, scenario.market
        self._model: Callable[[AttendanceSoFar], Floats] = learned
        if given != "learned":
            self._model = _Users(UsersModel(given, "forecast.model"))
        self._first, self._ahead = len(history), scenario.time.slots_per_epoch
        self._calendar, self._market_then = calendar, market_then
        self._present = np.full((len(calendar), history.shape[1]), np.nan)
        self._present[: self._first] = history
        self._quarters = calendar[self._first :].astype(np.int64) // _QUARTER_S % 4
        self._quarters *= follows_the_trace(scenario)  # a generated crowd has no day and night
        self._correction = np.zeros(4)
        self._fell, self._promised = np.zeros((2, 4))  # teams in this epoch, by quarter of the day
        self._excess = self._scale = 0.0  # whose ratio is the variance of the shared shift
        self._drift = np.zeros((3, self._ahead))  # by slot: Σxy, Σx² and n of the regression below

    def outlook(self, slot: Slot, market: Market) -> Outlook:
        """To be called at each epoch's start, with the market as the platform believes it."""
        now, workers = self._first + slot.number, market.workers
        self._correct()
        self._then = market, market.pairs.quality.copy()
        past = AttendanceSoFar(
            slot.number,
            workers.id,
            workers.arrival_prob,
            self._present[:now],
            self._calendar[:now],
            self._calendar[now : now + self._ahead],
        )
        self._chances = self._model(past)
        together = np.sqrt(max(self._excess, 0) / (self._scale + 100))
        correction = self._correction[self._quarters[slot.number : slot.number + self._ahead]]
        return Outlook(
            self._chances,
            float(together),
            self._stays(),
            market.tasks.number,
            self._tide(slot, market, past.ahead),
            self._market.reach_km,
            correction,
        )

    def see(self, slot: Slot, asked: Ints, replied: Ints) -> None:
        row = self._present[self._first + slot.number]
        row[asked] = np.fmax(row[asked], 0)
        row[replied] = 1

    def see_places(self, slot: Slot, market: Market, pairs: Ints) -> None:
        """How much of each contract's edge over the pool is left, now that its worker replies."""
        if self._market.mobility != "none" and len(pairs):
            then, quality = self._then
            before = then.renumbered(pairs, market)
            usual = quality.reshape(len(then.tasks), -1).mean(axis=1)[then.pairs.task[before]]
            edge, left = quality[before] - usual, market.pairs.quality[pairs] - usual
            self._drift[:, slot.index] += edge @ left, edge @ edge, len(pairs)

    def see_outcome(self, slot: Slot, risks: Floats, fell_short: Bools) -> None:
        quarter = self._quarters[slot.number]
        self._fell[quarter] += fell_short.sum()
        self._promised[quarter] += risks.sum()
        if not len(risks):  # or a correction that stopped all promises could never be put right
            self._correction[quarter] *= (1 - _FADING) ** (1 / self._ahead)
        seen = self._present[self._first + slot.number]
        chance, came = self._chances[slot.index][~np.isnan(seen)], seen[~np.isnan(seen)]
        # Workers who come independently would miss their forecast by this variance and no more.
        variance = float(chance @ (1 - chance))
        self._excess += float((came - chance).sum()) ** 2 - variance
        self._scale += variance**2

    def _correct(self) -> None:
        """Adaptive conformal inference, on the log-odds: the misses add up until they stop."""
        fell, promised = self._fell, self._promised
        step = _QUARTER_GAIN * np.log((fell + _DAMPING) / (promised + _DAMPING))
        step += _GAIN * np.log((fell.sum() + _DAMPING) / (promised.sum() + _DAMPING))
        self._correction = np.clip(self._correction + step, -_WIDEST_CORRECTION, _WIDEST_CORRECTION)
        self._fell, self._promised = np.zeros((2, 4))

    def _tide(self, slot: Slot, market: Market, ahead: np.ndarray) -> Floats:
        """Trips at night are not those of the evening before, and history shows by how much."""
        tide = np.ones((len(ahead), len(market.tasks)))
        if self._market.mobility != "trace" or not len(market.tasks):
            return tide
        by_task, history = (len(market.tasks), -1), self._calendar[: self._first]
        now = market.pairs.quality.reshape(by_task).mean(axis=1)
        for index, time in enumerate(ahead):
            is_alike, then = (time - history).astype(np.int64) % (4 * _QUARTER_S) == 0, []
            for period in np.flatnonzero(is_alike)[-_TIDE_DAYS:].tolist():
                if (came := self._present[period] == 1).any():
                    pairs = self._market_then(market.tasks, slot.number, period).pairs
                    then.append(pairs.quality.reshape(by_task)[:, came])
            if then:
                np.divide(np.hstack(then).mean(axis=1), now, out=tide[index], where=now > 0)
        return tide

    def _stays(self) -> Floats:
        if self._market.mobility == "none":
            return np.ones(self._ahead)
        cross, square, count = self._drift
        stays: Floats = np.clip(cross / np.maximum(square, 1e-12) * count / (count + 5), 0, 1)
        if self._market.mobility == "waypoint":  # whose reports tell the first slot's places
            stays[0] = 1
        return stays


class _Users:
    def __init__(self, model: UsersModel) -> None:
        self._model = model

    def __call__(self, past: AttendanceSoFar) -> Floats:
        model, slots, workers = self._model, len(past.ahead), len(past.id)
        answer = model(own_copy(past), past.slot)
        rows = [answer] * slots
        if hasattr(answer, "columns"):  # a DataFrame, whose columns may be ids in any order
            rows = [row for _, row in answer.iterrows()]
        elif np.iterable(answer) and any(map(np.ndim, islice(answer, 1))):
            rows = list(answer)
        if len(rows) != slots:
            wanted = (
                f"a row for each of {slots:,} slots, with a chance for each of {workers:,} workers"
            )
            raise model.error(past.slot, f"gave the shape {np.shape(answer)}, not {wanted}")
        each = Each.worker(past.id)
        return np.array([model.numbers(row, past.slot, "chance", each, 1) for row in rows])

"""The attendance that a log implies.

Unlike workers, streaks, cycles and bad days all make a worker's successive slots alike, so an
estimate of one that ignores the others is too high. The spread and the persistence are therefore
tuned together, until a simulation on the log's own bookings has the log's correlations.
"""

from dataclasses import dataclass, replace

import numpy as np

from mcs_sim.model.habits import logistic, logit
from mcs_sim.model.market import Bools, Floats, Ints
from mcs_sim.model.swings import dealt, turnouts, with_mean
from mcs_sim.sources.bookings import Bookings
from mcs_sim.studies.attendance.figures import Figures
from mcs_sim.studies.attendance.slots import Cycle, Slots

_TUNING_ROWS, _TUNING_SLOTS, _TUNING_STEPS = 150_000, 20_000, 16
_MOST_PERSISTENCE, _WIDEST_SPREAD = 0.995, 8.0
_SHIFTS = np.linspace(-30, 30, 121)


@dataclass(frozen=True)
class Model:
    mean: float
    chances: Floats
    """Each worker's, in a slot of average turnout."""
    persistence: float
    cycle: Cycle
    swings: list[tuple[float, float]]
    swing_slots: int

    def turnouts(self, booked: Ints, rng: np.random.Generator) -> Floats:
        """For the log's slots from the first, with its swing drawn anew."""
        swing = dealt(self.swings, len(booked), self.swing_slots, lambda _, n: rng.random(len(n)))
        factors = np.array([factor for _, factor in self.swings] or [1])
        return turnouts(self.mean, self.cycle.odds[: len(booked)], factors[swing], booked)

    def simulated(self, log: Bookings, levels: Floats, rng: np.random.Generator) -> Bools:
        """Who comes to each booking, by the rules of `simulation.attendance`."""
        odds = logit(self.chances)
        some = np.quantile(
            odds[log.worker[:: len(log.slot) // 20_000 + 1]], np.arange(0.001, 1, 0.002)
        )
        means = logistic(some + _SHIFTS[:, None]).mean(axis=1)
        shift = np.interp(logit(levels), logit(means), _SHIFTS)
        is_kept = rng.random(len(log.slot) - 1) < self.persistence ** np.abs(np.diff(log.slot))
        is_new = np.append(True, ~is_kept | (np.diff(log.worker) != 0))
        luck = rng.random(len(is_new))[np.maximum.accumulate(is_new * np.arange(len(is_new)))]
        return np.asarray(luck < logistic(odds[log.worker] + shift[log.slot]))


def fitted_model(log: Bookings, slots: Slots) -> Model:
    """In two passes, since what a slot's luck can explain depends on what the workers are like."""
    cycle, rows = slots.cycle(), np.bincount(log.worker)
    model = Model(slots.mean, np.full(len(rows), slots.mean), 0.0, cycle, [], 1)
    tuner, chance = _Tuner(log, slots), logistic(cycle.odds)
    overlap = float(np.mean(np.diff(log.slot) == 1)) if len(log.slot) > 1 else 0
    for _ in range(2):
        steadiness = 1 / (1 - overlap * min(_likeness(model, rows), 0.9))
        luck = chance * (1 - chance) / slots.booked / steadiness
        swings = slots.swings(cycle.odds, steadiness)
        carry = overlap * model.persistence ** np.arange(1, len(luck) + 1)
        length = slots.swing_slots(cycle.odds, luck, carry) if swings else 1
        # A worker is judged against the others in its slots, as far as those were enough to tell.
        miss = slots.turnout - chance
        shared = max(np.average(miss**2 - luck, weights=slots.booked), 0) * bool(swings)
        usual = np.bincount(log.worker, (chance + miss * shared / (shared + luck))[log.slot]) / rows
        model = replace(model, swings=swings, swing_slots=length)
        if swings and cycle.kinds:
            model = _with_depth(model, slots, steadiness)
        model = tuner.tuned(model, usual)
    return model


def _with_depth(model: Model, slots: Slots, steadiness: float) -> Model:
    """With bad slots as deep as gives the log's 5th percentile.

    A bad day on top of a slack hour need not be their product, and the worst slots are just those.
    """
    some = np.arange(min(len(slots.booked), _TUNING_SLOTS))
    booked, wanted = slots.booked[some], np.percentile(slots.turnout[some], 5)

    def deeper(power: float) -> Model:
        swings = [(share, round(f**power, 4) if f < 1 else f) for share, f in model.swings]
        return replace(model, swings=swings)

    def loss(power: float) -> float:
        rng, trial, found = np.random.default_rng(3), deeper(power), []
        for _ in range(min(_TUNING_SLOTS // len(some), 12)):
            level = trial.turnouts(booked, rng)
            luck = np.sqrt(level * (1 - level) / booked / steadiness) * rng.normal(size=len(some))
            found.append(max(np.percentile(level + luck, 5), 0))
        return float(abs(np.mean(found) - wanted) + 0.04 * abs(np.log(power)))

    return deeper(min((1.12 ** np.arange(-4, 5)).tolist(), key=loss))


def _likeness(model: Model, rows: Ints) -> float:
    """The correlation that a worker's own chance puts between any two of its bookings."""
    variance = np.average((model.chances - model.mean) ** 2, weights=rows)
    return float(variance / (model.mean * (1 - model.mean)))


class _Tuner:
    """It simulates some of a long log's workers, or a short log several times."""

    def __init__(self, log: Bookings, slots: Slots) -> None:
        self._booked, self._rows = slots.booked, np.bincount(log.worker)
        self._came = np.bincount(log.worker, log.came)
        count = len(self._rows)
        chosen = np.random.default_rng(0).permutation(count) < max(
            count * _TUNING_ROWS / len(log.slot), 50
        )
        kept = chosen[log.worker]
        self._some = replace(log, worker=log.worker[kept], slot=log.slot[kept], came=log.came[kept])
        self._figures = Figures(self._some)
        self._repeats = int(np.clip(_TUNING_ROWS // kept.sum(), 1, 40))

    def tuned(self, model: Model, usual: Floats) -> Model:
        model = self._matched(model, usual, has_streaks=True)
        gap, pairs = self._figures.gap, max(len(self._figures.successive), 1)
        # A faint echo after a long gap would mean a very high persistence, so it must be sure.
        doubt = min(2 / np.sqrt(pairs), 0.04) if gap == 1 else 3 / np.sqrt(pairs)
        if model.persistence**gap * (1 - _likeness(model, self._rows)) < doubt:
            model = self._matched(replace(model, persistence=0.0), usual, has_streaks=False)
        return model

    def _matched(self, model: Model, usual: Floats, *, has_streaks: bool) -> Model:
        figures, spread = self._figures, 0.0
        wanted, variance = self._correlations(self._some.came), model.mean * (1 - model.mean)
        levels = self._typical_turnouts(model)
        model = replace(model, chances=np.full(len(usual), model.mean))
        for _ in range(_TUNING_STEPS):
            rng = np.random.default_rng(1)  # the same luck each time, so that the steps settle
            found = [self._correlations(model.simulated(self._some, own, rng)) for own in levels]
            any_two, successive = wanted - np.mean(found, axis=0)
            likeness = _likeness(model, self._rows)
            slope = likeness / spread**2 if likeness > 1e-6 else variance
            wider = np.sqrt(np.clip(spread**2 + any_two / slope, 0, _WIDEST_SPREAD**2))
            if has_streaks:
                echo = model.persistence**figures.gap
                step = successive - (wider**2 - spread**2) * slope * (1 - echo)
                echo = np.clip(echo + step / max(1 - likeness, 0.2), 0, _MOST_PERSISTENCE)
                model = replace(model, persistence=float(echo ** (1 / figures.gap)))
            model = replace(model, chances=self._chances(model, usual, spread := wider))
            if max(abs(any_two), abs(successive) * has_streaks) < 2e-4:
                break
        return model

    def _typical_turnouts(self, model: Model) -> list[Floats]:
        """Draws in which bad slots meet as often as usual, or the tuning would follow luck."""
        rng, count = np.random.default_rng(4), np.clip(_TUNING_SLOTS // len(self._booked), 1, 100)
        if not model.swings:
            return [model.turnouts(self._booked, rng)] * self._repeats
        drawn = np.array([model.turnouts(self._booked, rng) for _ in range(count)])
        steps = (np.diff(drawn) ** 2).sum(axis=1)
        return list(
            drawn[np.abs(steps - steps.mean()).argsort()[: min(self._repeats, count // 4 + 1)]]
        )

    def _correlations(self, came: Bools) -> Floats:
        return np.nan_to_num([self._figures.any_two(came), self._figures.streakiness(came)])

    def _chances(self, model: Model, usual: Floats, spread: float) -> Floats:
        """Each rate is shrunk towards its slots' usual one, by more if it rests on less.

        Shrunk rates are too alike, so their log-odds are then stretched to the deviation `spread`.
        """
        echo = model.persistence**self._figures.gap
        prior_rows = 1 / np.clip(_likeness(model, self._rows), 0.005, 0.6) - 1
        rows = np.maximum(self._rows * (1 - echo) / (1 + echo), 1)
        rate = (rows * self._came / self._rows + prior_rows * usual) / (rows + prior_rows)
        odds = logit(rate) - logit(usual)
        odds -= np.average(odds, weights=self._rows)
        odds *= spread / max(np.sqrt(np.average(odds**2, weights=self._rows)), 1e-3)
        return with_mean(np.clip(odds, -12, 12), model.mean, self._rows)

"""Checking a search's winners on unseen seeds, and saying what came of it."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.dropout_results import NO_CHANGE, Remedy, shown_cost, shown_value, shown_values
from mcs_sim.record.notes import keys_without_effect, said_of
from mcs_sim.record.statistics import paired_differences
from mcs_sim.record.wording import figure
from mcs_sim.studies.machinery.levers import Range
from mcs_sim.studies.remedies.bench import Bench, Trial
from mcs_sim.studies.remedies.search import Search, Setting

_SUMMARY = ("cost", "mean", "low", "high", "meets")
_PRICE = ("metric", "before", "after", "change", "low", "high")
_HEADLINES = {"sw": "welfare", "paid": "paid", "ni": "exchanges"}
_NEARLY = 0.05
"""Costs within this share of each other are much the same."""


class Verdict:
    """The search alone chooses every setting that is checked, so no unseen run can flatter it."""

    def __init__(self, search: Search, seen: Bench, unseen: Bench) -> None:
        self._search, self._seen, self._unseen = search, seen, unseen
        self._question, self._goal = seen.question, seen.question.goal
        allowed = list(filter(search.is_allowed, search.tried))
        if (best := search.best(allowed)) is None:
            why = "".join(f" {note}" for note in self._left_out())
            raise InputError(f"No setting in these ranges could be judged.{why}")
        self._best, self._found = best, self._meets(seen.trials[best])
        self._safe = search.best(s for s in allowed if self._is_clear(seen.trials[s]))
        levers = enumerate(search.levers)
        self._alone = {n: own for n, _ in levers if (own := search.best(search.alone(n)))}

    def remedy(self, path: Path | None) -> Remedy:
        question, unseen, best = self._question, self._unseen, self._best
        unseen.measure([self._search.unchanged])
        unseen.measure([best])
        unseen.measure(self._alone.values())
        roles = {NO_CHANGE: self._search.unchanged, "answer" if self._found else "closest": best}
        confirmed = self._found and self._meets(unseen.trials[best])
        fallback = None
        if not confirmed and self._safe not in (None, best):
            roles["fallback"] = safe = self._safe or best
            unseen.measure([safe])
            fallback = question.values(safe) if self._meets(unseen.trials[safe]) else None
        checks = [{"role": role, **self._row(s, unseen)} for role, s in roles.items()]
        price, runs = self._price(), self._runs()
        levers = [lever.key for lever in question.levers]
        idle = keys_without_effect(runs, levers, question.metrics)
        return Remedy(
            answer=self._answer(confirmed, fallback, price) + self._against_no_change(),
            values=question.values(best) if self._found else None,
            confirmed=confirmed,
            fallback=fallback,
            metric=self._goal.metric,
            target=self._goal.target,
            goal=str(self._goal),
            minimise=question.cost.name,
            levers=levers,
            trials=self._trials(),
            checks=self._table(checks),
            alone=self._each_alone(),
            price=price,
            runs=runs,
            scenario=question.scenario,
            policy=question.entered[0].label,
            seeds=self._seen.seeds,
            unseen_seeds=unseen.seeds,
            path=path,
            notes=[*idle, *self._cautions(confirmed), *self._left_out(), *self._runs_notes()],
        )

    def _runs_notes(self) -> Iterator[str]:
        """Those of no change and of the answer. Other settings would repeat them."""
        before, after = (self._unseen.notes[s] for s in (self._search.unchanged, self._best))
        for note in dict.fromkeys([*before, *after]):
            owner = NO_CHANGE if note in before else self._named(self._best)
            yield note if note in before and note in after else said_of(owner, note)

    def _meets(self, trial: Trial) -> bool:
        return self._goal.is_met(trial.mean)

    def _is_clear(self, trial: Trial) -> bool:
        return self._goal.is_met(trial.low) and self._goal.is_met(trial.high)

    def _row(self, setting: Setting, bench: Bench) -> dict[str, Any]:
        trial = bench.trials[setting]
        return {**self._question.values(setting), **trial.summary, "meets": self._meets(trial)}

    def _table(self, rows: list[dict[str, Any]]) -> pd.DataFrame:
        """A lever's values stay as they are, since no change may be a span or None among them."""
        keys = [lever.key for lever in self._question.levers]
        table = pd.DataFrame(rows)
        for key in keys:
            if len({type(row[key]) for row in rows}) > 1:
                table[key] = pd.Series([row[key] for row in rows], dtype=object)
        return table

    def _trials(self) -> pd.DataFrame:
        tried, frontier, top = self._search.tried, set(), -math.inf
        judged = (s for s in tried if not math.isnan(tried[s].cost))
        for setting in sorted(judged, key=lambda s: (tried[s].cost, -tried[s].margin)):
            if tried[setting].margin > top:
                top = tried[setting].margin
                frontier.add(setting)
        return self._table(
            [
                self._row(s, self._seen)
                | {"in_range": self._search.is_allowed(s), "on_frontier": s in frontier}
                for s in tried
            ]
        )

    def _each_alone(self) -> pd.DataFrame:
        best = self._alone.items()
        rows = pd.DataFrame([self._row(s, self._unseen) for _, s in best], columns=list(_SUMMARY))
        levers = {
            "lever": [self._question.levers[n].key for n, _ in best],
            "value": pd.Series(
                [self._question.levers[n].typed(s[n]) for n, s in best], dtype=object
            ),
            "met": [self._meets(self._seen.trials[setting]) for _, setting in best],
        }
        return pd.DataFrame(levers).join(rows)

    def _price(self) -> pd.DataFrame:
        before, after = (self._unseen.trials[s] for s in (self._search.unchanged, self._best))
        if not self._found or after.runs["error"].notna().any():
            return pd.DataFrame(columns=list(_PRICE))
        names = self._unseen.metrics
        sides = (before.runs.assign(policy="before"), after.runs.assign(policy="after"))
        runs = pd.concat([side.reindex(columns=["policy", "seed", *names]) for side in sides])
        rows = paired_differences(runs, "before", (), names).rename(columns={"mean": "change"})
        means = runs.groupby("policy")[names].mean()
        rows = rows.assign(**{side: means.loc[side].to_numpy() for side in ("before", "after")})
        return rows[list(_PRICE)]

    def _runs(self) -> pd.DataFrame:
        return self._table(
            [
                {**self._question.values(setting), **run}  # type: ignore[dict-item]
                for bench in (self._seen, self._unseen)
                for setting, trial in bench.trials.items()
                for run in trial.runs.to_dict("records")
            ]
        )

    def _named(self, setting: Setting) -> str:
        if setting == self._search.unchanged:
            return "the scenario as it is"  # "no change met the target" would say the opposite
        return shown_values(self._question.values(setting))

    def _mean(self, trial: Trial) -> str:
        """With enough digits that it is not taken for the target."""
        if math.isnan(trial.mean):
            return f"a run fails or has no {self._goal.metric}"
        target, near = self._goal.target, (f"{trial.mean:.{digits}g}" for digits in range(4, 14))
        texts = (figure(trial.mean), *near)
        side = self._meets(trial), trial.mean == target
        numbers = ((text, float(text.replace(",", ""))) for text in texts)
        fitting = (t for t, n in numbers if (self._goal.is_met(n), n == target) == side)
        return f"{self._goal.metric} is {next(fitting, texts[0])}"

    def _against_no_change(self) -> str:
        """The ranges may leave out the scenario as it is, and their best may be a step back."""
        unchanged, scores = self._search.unchanged, self._search.tried
        now, best = scores[unchanged], scores[self._best]
        if self._best == unchanged or not now.is_known or now.rank > best.rank:
            return ""
        trial = self._seen.trials[unchanged]
        cost = f", and {self._question.cost.name} is {shown_cost(trial.cost)}" * self._found
        return (
            f" Making no change is {'better than' if now.rank < best.rank else 'as good as'} any "
            f"setting tried in these ranges: in the search its {self._mean(trial)}"
            f"{', which meets the target' * self._meets(trial)}{cost}."
        )

    def _answer(self, confirmed: bool, fallback: dict[str, Any] | None, price: pd.DataFrame) -> str:
        goal, named, cost = self._goal, self._named(self._best), self._question.cost.name
        before, after = (self._unseen.trials[s] for s in (self._search.unchanged, self._best))
        count = len(self._unseen.seeds)
        unseen = f"{count:,} unseen seed{'s' * (count != 1)}"
        if not self._found:
            tried = sum(map(self._search.is_allowed, self._search.tried))
            return (
                f"None of the {tried:,} settings tried in these ranges meets {goal}: the closest "
                f"of them is {named}, where {self._mean(self._seen.trials[self._best])}."
            )
        if not confirmed:
            instead = (
                f"; {shown_values(fallback)} costs more, and does hold there" if fallback else ""
            )
            return (
                f"Not confirmed: {named} met {goal} most cheaply in the search, but on {unseen} "
                f"{self._mean(after)}{instead}."
            )
        is_compared = self._best != self._search.unchanged and not math.isnan(before.cost)
        against = f", against {shown_cost(before.cost)} with no change" * is_compared
        return (
            f"The cheapest way found to reach {goal} is {named}, confirmed on {unseen}: "
            f"{self._mean(after)}, and {cost} is {shown_cost(after.cost)}{against}"
            f"{self._side_effects(price)}."
        )

    def _side_effects(self, price: pd.DataFrame) -> str:
        """The sentence travels without its tables, and a saving must not pass for a free one."""
        told = (self._goal.metric, self._question.cost.name)
        changes = [
            f"{_HEADLINES[row['metric']]} {row['change'] / abs(row['before']):+.1%}"
            for row in price.to_dict("records")
            if row["metric"] in _HEADLINES.keys() - told and row["before"] and row["change"]
        ]
        return f" (also: {', '.join(changes)})" if changes else ""

    def _cautions(self, confirmed: bool) -> Iterator[str]:
        search, goal, best = self._search, self._goal, self._best
        checked = self._unseen.trials[best]
        if self._found and not self._is_clear(checked) and confirmed:
            yield (
                f"The 95% interval of {goal.metric} on the unseen seeds is not clear of the "
                "target. For a surer answer, use more seeds or a stricter target."
            )
        if self._found and not confirmed:
            yield (
                "The best of many noisy settings flatters itself. Use more seeds, or search with a "
                "stricter target."
            )
        if confirmed:
            yield from self._simpler(checked.cost)
        outside = search.best(search.tried) or best
        if search.tried[outside].rank[0] < search.tried[best].rank[0]:
            yield (
                f"Outside the ranges, {self._named(outside)} met the target in the search"
                f"{' at a lower cost' * self._found}."
            )
        elif not self._found and outside not in (best, search.unchanged):
            yield (
                f"Outside the ranges, {self._named(outside)} came at least as close in the search: "
                f"{self._mean(self._seen.trials[outside])}."
            )
        for n, setting in self._alone.items() if len(search.levers) > 1 else ():
            if search.tried[setting].margin < min(search.tried[search.unchanged].margin, 0):
                key = search.levers[n].key
                yield f"Making no change is better than any value tried of {key} alone."
        for lever, value in zip(search.levers, best, strict=True):
            is_range = isinstance(lever, Range) and lever.count > 2
            if is_range and value != lever.now and value in (lever.at(0), lever.at(1)):
                yield (
                    f"{lever.key}={shown_value(lever.typed(value))} is at an end of its range, so "
                    "a wider range may do better."
                )
        if "rt_ms" in (goal.metric, self._question.cost.name):
            yield "rt_ms is time on the clock, so another search may give another answer."

    def _simpler(self, cost: float) -> Iterator[str]:
        """A lever that hardly matters still gets a value, which would pass for advice."""
        moved = sum(v != now for v, now in zip(self._best, self._search.unchanged, strict=True))
        for n, setting in self._alone.items() if moved > 1 else ():
            seen, unseen = self._seen.trials[setting], self._unseen.trials[setting]
            holds = self._meets(seen) and self._meets(unseen)
            if holds and unseen.cost <= cost + _NEARLY * abs(cost):
                lever = self._search.levers[n]
                yield (
                    f"{shown_values({lever.key: lever.typed(setting[n])})} alone also holds on "
                    f"the unseen seeds, and costs {shown_cost(unseen.cost)} against the answer's "
                    f"{shown_cost(cost)}. The other changes may not be worth making."
                )

    def _left_out(self) -> Iterator[str]:
        trials = self._seen.trials
        if lost := [setting for setting, trial in trials.items() if math.isnan(trial.cost)]:
            errors = trials[lost[0]].runs["error"].dropna()
            why = errors.iloc[0] if len(errors) else f"a run has no {self._goal.metric} or no cost."
            yield (
                f"{len(lost):,} of the {len(trials):,} settings could not be judged. The first is "
                f"{self._named(lost[0])}: {why}"
            )

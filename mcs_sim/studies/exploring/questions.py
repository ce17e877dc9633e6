"""What a page may ask, the runs that a question needs, and its answer so far."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Annotated, Any

from pydantic import Field

from mcs_sim.digests import file_digest
from mcs_sim.errors import InputError, LimitError
from mcs_sim.record.schema import TIMELINESS
from mcs_sim.record.statistics import METRICS
from mcs_sim.record.sweep_folder import Cell, Outcome, tabulate
from mcs_sim.scenario.loading import load_scenario
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import Section
from mcs_sim.studies.comparing import PAPER_POLICIES
from mcs_sim.studies.exploring.pool import Order, Values
from mcs_sim.studies.exploring.runs import failed_tasks, warm_up
from mcs_sim.studies.exploring.sliders import sliders_of
from mcs_sim.studies.machinery.contenders import Contender, contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.jobs import Job
from mcs_sim.studies.machinery.metrics import own_metrics
from mcs_sim.views.explore.report import PINNED, metric_labels, numbers, take_away
from mcs_sim.views.pages.commands import described

MOST_SEEDS = 100
MOST_PAIRS = 2_000_000
"""Of tasks and workers. A scenario that is large itself may double."""
_OFFERED = ("iparts", "iparts-plus", "iparts-flex", *PAPER_POLICIES)
Position = Annotated[int, Field(ge=0, strict=True)]


class Setting(Section):
    values: dict[str, Annotated[str, Field(max_length=100)]]
    """By key, the text of each slider that has been moved."""
    policies: list[Position]


class Ask(Section):
    """A request. It holds only numbers, and choices among what the command line set up."""

    now: Setting
    baseline: Setting | None = None
    seeds: Annotated[str, Field(max_length=100)]
    metric: Position = 0
    map_policy: Position = 0
    """Among those chosen now."""
    map_seed: Position = 0


class ControlError(InputError):
    def __init__(self, control: str, message: object) -> None:
        super().__init__(message)
        self.control = control


class Explorer:
    """What the command line set up. Users' code is frozen now, as it is for any study."""

    def __init__(
        self, scenario: Scenario, named: Mapping[str, Sequence[Any]], given: str | None, seeds: int
    ) -> None:
        if seeds > MOST_SEEDS:
            raise LimitError(f"A live page runs up to {MOST_SEEDS} seeds. For more, use compare.")
        chosen = contenders([scenario.policy] if given is None else given)
        labels = [each.label for each in chosen]
        more = [name for name in dict.fromkeys(_OFFERED) if given is None and name not in labels]
        grid = make_grid(scenario, {}, chosen, seeds, own_metrics(None, scenario.sweep.metrics))
        self.grid = replace(grid, contenders=[*chosen, *(contenders(more) if more else ())])
        self.sliders, self.notes = sliders_of(grid.scenario, named, chosen)
        self.policies = {each.label: each for each in self.grid.contenders}
        self.metrics = metric_labels([*grid.metrics, *METRICS, *TIMELINESS])
        self.setup = self.grid.setup
        self.most_pairs = max(MOST_PAIRS, 2 * _pairs(scenario))
        self.opening = {
            "sliders": [vars(slider) for slider in self.sliders],
            "policies": list(self.policies),
            "chosen": len(chosen),
            "metrics": self.metrics,
            "seeds": seeds,
            "mostSeeds": MOST_SEEDS,
            "mostPairs": self.most_pairs,
            "firstSeed": str(scenario.seed),
            "settings": described(self.setup, ()),
            "notes": self.notes,
        }
        probe = Contender("warm-up", "greedy", warm_up)
        self.warm_up = Job(Cell({}, probe.label, scenario.seed), grid.scenario, probe)
        self._digests = {file: file_digest(file) for file in grid.inputs}
        self._imported: dict[str, str] = {}

    def job(self, order: Order) -> Job:
        scenario = self.grid.scenario.with_values(dict(order.values) | {"seed": order.seed})
        cell, contender = Cell({}, order.policy, order.seed), self.policies[order.policy]
        return Job(cell, scenario, contender, self.grid.metrics, order.tally)

    def read(self, setting: Setting) -> tuple[Values, list[str]]:
        """The values that it gives the scenario, and its policies."""
        sliders, values = {slider.key: slider for slider in self.sliders}, {}
        for key, text in setting.values.items():
            try:
                values[key] = sliders[key].read(text, self.grid.scenario)
            except InputError as error:
                raise ControlError(key, error) from None
        try:
            pairs = _pairs(load_scenario(self.grid.scenario, values))
            if pairs > self.most_pairs:
                raise LimitError(
                    f"That is {pairs:,} pairs of a task and a worker, and a live page runs up to "
                    f"{self.most_pairs:,}. For more, use compare."
                )
        except InputError as error:  # the values do not go together, so it falls to the latest
            raise ControlError([*values][-1], error) from None
        if not setting.policies:
            raise ControlError("policies", "Choose at least one policy.")
        labels = list(self.policies)
        return tuple(sorted(values.items())), [labels[n] for n in sorted(set(setting.policies))]

    def refuse_mixing(self, outcomes: list[Outcome]) -> None:
        """Kept runs, new runs and the command that the page gives must have the same inputs."""
        changed = [str(file) for file, was in self._digests.items() if file_digest(file) != was]
        for outcome in outcomes:
            for module, content in outcome.get("imported", {}).items():
                first = self._imported.setdefault(module, content)
                changed += [f"The module {module}"] * set(first.split()).isdisjoint(content.split())
        if changed:
            raise InputError(f"{changed[0]} has changed. Start mcs-sim explore again to use it.")


def _pairs(scenario: Scenario) -> int:
    return scenario.market.tasks * scenario.market.workers


class Question:
    def __init__(self, explorer: Explorer, ask: Ask, outcomes: Mapping[Order, Outcome]) -> None:
        self._explorer, self._outcomes = explorer, outcomes
        self._values, self._policies = values, policies = explorer.read(ask.now)
        if not ask.seeds.isdecimal() or not 1 <= int(ask.seeds) <= MOST_SEEDS:
            raise ControlError("seeds", f"Give a whole number of seeds from 1 to {MOST_SEEDS}.")
        first = explorer.grid.scenario.seed
        self._seeds = range(first, first + int(ask.seeds))
        self._metric = explorer.metrics[ask.metric]["name"]
        self.mapped = Order(values, policies[ask.map_policy], self._seeds[ask.map_seed])
        self._map, self._map_is_sent = self.mapped._replace(tally=failed_tasks), False
        # Each series of runs by its name on the page, and the series that is subtracted from it.
        series = {policy: (values, policy) for policy in policies}
        self._against = dict.fromkeys(policies[1:], policies[0])
        if ask.baseline:
            pinned, theirs = explorer.read(ask.baseline)
            references = {own: own if own in theirs else theirs[0] for own in policies}
            series |= {each + PINNED: (pinned, each) for each in references.values()}
            self._against = {own: other + PINNED for own, other in references.items()}
        self._series = {
            name: [Order(*own, seed) for seed in self._seeds] for name, own in series.items()
        }

    def wanted(self) -> Iterator[Order]:
        """A series goes on only once its first run is in, so an endless policy holds one lane."""
        yield from (orders[0] for orders in self._series.values())
        going = {name: orders for name, orders in self._series.items() if self._done(orders[:1])}
        if self.mapped.policy in going:
            yield self._map
        failed = {name for name, orders in going.items() if self._failure(orders)}
        for n in range(1, len(self._seeds)):
            for name, orders in going.items():
                if name not in failed or orders[n] in self._outcomes:
                    yield orders[n]

    def take_away(self) -> dict[str, str]:
        return take_away(self._explorer.setup, dict(self._values), self._policies, self._seeds)

    def report(self) -> dict[str, Any]:
        """A series with a failed run has no numbers, since its other runs would flatter it."""
        runs, failures, waiting = [], [], []
        for name, orders in self._series.items():
            if failure := self._failure(orders):
                failures.append(failure)
                continue
            done = self._done(orders)
            runs += [(Cell({}, name, order.seed), self._outcomes[order]) for order in done]
            waiting += [(len(done), name)] * (len(done) < len(orders))
        self._explorer.refuse_mixing([outcome for _, outcome in runs])
        report: dict[str, Any] = {"failures": failures, "waiting": sorted(waiting)}
        if runs:
            table = tabulate([], runs, None, list(self._explorer.grid.metrics))
            report |= numbers(table, list(self._series), self._against, self._metric)
        if self._map in self._outcomes and not self._map_is_sent:
            self._map_is_sent = True
            report["map"] = self._failure([self._map]) or self._outcomes[self._map]["tally"]
        return report

    def _done(self, orders: list[Order]) -> list[Order]:
        """With no gap, since quick runs end first, and they need not be a fair sample."""
        return list(takewhile(lambda order: "figures" in self._outcomes.get(order, ()), orders))

    def _failure(self, orders: list[Order]) -> dict[str, Any] | None:
        for order in orders:
            if why := failure_of(self._outcomes.get(order, {})):
                is_now = order.values == self._values
                named = (key for key, _ in order.values if is_now and key in why)
                where = f"with seed {order.seed}" + " in the baseline" * (not is_now)
                message = f"Policy '{order.policy}' failed {where}: {why}"
                return {"message": message, "control": next(named, None)}
        return None


def failure_of(outcome: Outcome) -> str:
    return str(outcome.get("error") or outcome.get("mixed") or "").removeprefix("InputError: ")

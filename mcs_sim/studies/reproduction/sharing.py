"""Giving each part of the evaluation its runs, without making any run twice."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from mcs_sim.record.notes import Notes, StudyNotes
from mcs_sim.record.statistics import METRICS
from mcs_sim.record.sweep_folder import combinations
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.machinery.contenders import Contender, contenders
from mcs_sim.studies.machinery.grid import make_grid
from mcs_sim.studies.machinery.runner import Runner

Axes = Mapping[str, Sequence[Any]]


def _identity(scenario: Scenario, policy: str) -> str:
    """All that a policy's runs depend on, which other policies' options are not among."""
    settings = scenario.model_dump(mode="json", exclude={"policies"})
    return repr((policy, scenario.policies.get(policy), settings))


class SharedRuns:
    """A run is stored in the sweep of the first part that asks for it."""

    def __init__(self, seeds: int, runner_for: Callable[[str], Runner]) -> None:
        self._gathered: dict[str, StudyNotes] = {}
        self._notes: dict[str, list[str]] = {}
        self._seeds, self._runner_for = seeds, runner_for
        self._runners: dict[str, Runner] = {}
        self._held: dict[str, pd.DataFrame] = {}

    @property
    def notes(self) -> dict[str, str]:
        """Each note and the first part that gave it."""
        notes = Notes()
        for part, own in self._notes.items():
            notes.add(own, part)
        return {note: parts[0] for note, parts in notes.sources().items()}

    def of(
        self, part: str, base: Scenario, policies: Sequence[str], vary: Axes | None = None
    ) -> pd.DataFrame:
        """A row for each policy, seed and value of at most one key, named by its last word."""
        vary = vary or {}
        scenarios = [(point, base.with_values(point)) for point in combinations(vary)]
        lacking: dict[tuple[int, ...], list[str]] = {}
        for policy in policies:
            held = [_identity(scenario, policy) in self._held for _, scenario in scenarios]
            if not all(held):
                lacking.setdefault(tuple(n for n, has in enumerate(held) if not has), []).append(
                    policy
                )
        for numbers, names in lacking.items():
            axes = {key: [values[n] for n in numbers] for key, values in vary.items()}
            done = self.sweep(part, base, contenders(names), axes)
            for _, rows in done.groupby([*vary, "policy"]):
                first = rows.iloc[:1].to_dict("records")[0]
                scenario = base.with_values({key: first[key] for key in vary})
                self._held[_identity(scenario, first["policy"])] = rows[
                    ["policy", "seed", *METRICS]
                ]
        parts = [
            self._held[_identity(scenario, policy)].assign(
                **{key.rpartition(".")[2]: value for key, value in point.items()}
            )
            for point, scenario in scenarios
            for policy in policies
        ]
        return pd.concat(parts, ignore_index=True)

    def sweep(
        self, part: str, base: Scenario, entered: list[Contender], vary: Axes
    ) -> pd.DataFrame:
        """Complete a grid in the part's folder."""
        if part not in self._runners:
            self._runners[part], self._gathered[part] = self._runner_for(part), StudyNotes()
        grid = make_grid(base, vary, entered, self._seeds)
        done = self._runners[part].complete(grid, self._gathered[part])
        self._runners[part].write_tables()
        self._notes[part] = done.notes
        return done.results.drop(columns="error")

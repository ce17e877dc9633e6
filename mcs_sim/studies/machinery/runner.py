"""Getting a grid's runs done: from the folder where it has them, and otherwise by running them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.record.staging import write_atomically
from mcs_sim.record.study_results import Sweep
from mcs_sim.record.sweep_folder import Cell, Outcome, SweepFolder, open_sweep, points, tabulate
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.machinery.executors import Execute
from mcs_sim.studies.machinery.grid import Grid
from mcs_sim.studies.machinery.jobs import Batch
from mcs_sim.studies.machinery.resuming import admit, clear_reports

_BATCH_RUNS = 8
_ONLINE_KEYS = ("dropout.", "messaging.")


@dataclass
class _Memory:
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def save(self, cell: Cell, outcome: Outcome) -> None:
        self.outcomes[cell.name] = outcome

    def outcome(self, cell: Cell) -> Outcome | None:
        return self.outcomes.get(cell.name)


class Runner:
    def __init__(
        self,
        execute: Execute,
        out: str | os.PathLike[str] | None,
        *,
        force: bool = False,
        progress: Progress | None = None,
    ) -> None:
        self._execute, self._force, self._progress = execute, force, progress
        self._store = _Memory() if out is None else SweepFolder(Path(out))
        self._admitted = False
        self._path = None if out is None else Path(out).absolute()

    def complete(self, grid: Grid) -> Sweep:
        """The grid's results. A run that failed before is tried again."""
        if isinstance(self._store, SweepFolder):
            first = not self._admitted
            admit(self._store, grid, force=self._force and first, recheck=first)
            clear_reports(self._store.path)
            self._admitted = True
        done = sum(map(self._is_done, grid.cells()))
        if self._progress:
            self._progress(done, len(grid))
        for cell, outcome in self._execute(self._batches(grid)):
            self._store.save(cell, outcome)
            done += 1
            if self._progress:
                self._progress(done, len(grid))
        outcomes = ((cell, self._store.outcome(cell) or {}) for cell in grid.cells())
        return tabulate(list(grid.vary), outcomes, self._path)

    def write_tables(self) -> Sweep | None:
        """Tabulate all that the folder holds, which may be more than the last grid."""
        if self._path is None:
            return None
        whole = open_sweep(self._path)
        write_atomically(self._path / "intervals.csv", to_csv(whole.intervals))
        write_atomically(
            self._path / "results.csv", to_csv(whole.results.rename_axis("row").reset_index())
        )
        write_atomically(self._path / "results.parquet", whole.results.to_parquet(index=False))
        return whole

    def _is_done(self, cell: Cell) -> bool:
        return "figures" in (self._store.outcome(cell) or {})

    def _batches(self, grid: Grid) -> Iterator[Batch]:
        """Seed by seed, so that a stopped sweep covers the whole grid evenly."""
        groups: dict[str, list[dict[str, object]]] = {}
        for point in points(grid.vary):
            # Points that differ only in these keys are likely to have the same plan.
            offline = [value for key, value in point.items() if not key.startswith(_ONLINE_KEYS)]
            groups.setdefault(repr(offline), []).append(point)
        for seed in grid.seeds:
            for contender in grid.contenders:
                for group in groups.values():
                    wanted = (Cell(point, contender.label, seed) for point in group)
                    missing = [cell for cell in wanted if not self._is_done(cell)]
                    for start in range(0, len(missing), _BATCH_RUNS):
                        yield Batch(grid.scenario, contender, missing[start : start + _BATCH_RUNS])

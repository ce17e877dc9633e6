"""Getting a grid's runs done: from the folder where it has them, and otherwise by running them."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import pandas as pd

from mcs_sim.driving.provenance import PACKAGE, package_digest
from mcs_sim.errors import InputError, tell
from mcs_sim.output.folder import Output, claim
from mcs_sim.record.notes import StudyNotes
from mcs_sim.record.spreadsheet import to_csv
from mcs_sim.record.study_results import Sweep
from mcs_sim.record.sweep_folder import SWEEP, Cell, Outcome, SweepFolder, open_sweep, tabulate
from mcs_sim.simulation.clock import Progress
from mcs_sim.studies.machinery import resuming
from mcs_sim.studies.machinery.executors import Execute, executor
from mcs_sim.studies.machinery.grid import Grid
from mcs_sim.studies.machinery.jobs import Batch, Job
from mcs_sim.views.pages.api import page_writer
from mcs_sim.views.pictures import pictures

_BATCH_RUNS = 8
_ONLINE_KEYS = ("dropout.", "messaging.", "changes")

Place = str | os.PathLike[str] | None
Plots = Callable[[Any], Iterable[tuple[str, Any]]]
Tallies = list[tuple[Cell, dict[str, Any]]]


@contextmanager
def studying(
    study: str,
    jobs: int | None,
    scheduler: str | None,
    time_limit: float | None,
    progress: Progress | None,
    out: Place = None,
    html: Place = None,
    force: bool = False,
    tables: Iterable[str] = (),
) -> Iterator["Runner"]:
    """What every study does around its runs: check its page's place, and start its processes."""
    write_page = page_writer(html, out, force=force, resumes=True)
    with (
        executor(jobs, scheduler, time_limit) as execute,
        Runner(execute, out, force=force, progress=progress, study=study, tables=tables) as runner,
    ):
        runner.write_page = write_page
        yield runner


@dataclass
class _Memory:
    outcomes: dict[str, Outcome] = field(default_factory=dict)

    def save(self, cell: Cell, outcome: Outcome) -> None:
        self.outcomes[cell.name] = outcome

    def outcome(self, cell: Cell) -> Outcome | None:
        return self.outcomes.get(cell.name)


class Runner:
    """With `out`, use it in a `with`: it holds the folder from its first grid to the end."""

    grid: Grid
    """The latest, with its points named as they are stored."""

    def __init__(
        self,
        execute: Execute,
        out: Place,
        *,
        force: bool = False,
        progress: Progress | None = None,
        study: str = "sweep",
        tables: Iterable[str] = (),
    ) -> None:
        """`tables` names the study's own, so that a file in their way is refused before any run."""
        self._study, self._tables = study, list(tables)
        self.write_page: Callable[[Any], None] = lambda _: None
        self._asked: set[str] = set()
        self._execute, self._force, self._progress = execute, force, progress
        self._store: _Memory | SweepFolder = _Memory()
        self._path = None if out is None else Path(out)
        self._holding = ExitStack()
        self._output: Output | None = None
        self._inputs: list[Path] = []
        self._imported: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._holding.__exit__(*error)

    def spare(self, file: Path) -> None:
        """One more input, which no result may replace."""
        self._inputs.append(file)

    def complete(self, grid: Grid, notes: StudyNotes | None = None, where: str = "") -> Sweep:
        """As `attempt`, but refusing a failure, since means over the survivors would flatter."""
        done = self.attempt(grid, notes)
        for failure in done.failures.to_dict("records"):
            point = "".join(f", {key}={failure[key]}" for key in done.keys)
            raise InputError(
                f"{where}Policy '{failure['policy']}' failed with seed {failure['seed']}{point}: "
                f"{failure['error']}\nRun it alone with that seed to see where."
            )
        return done

    def attempt(self, grid: Grid, notes: StudyNotes | None = None) -> Sweep:
        """The grid's results. A run that failed before is tried again.

        `notes` gathers those of several grids.
        """
        if self._path is None:
            self._store = _Memory()  # the last grid may have been of another scenario
        else:
            grid = self._admit(self._path, grid)
            self._asked.update(cell.name for cell in grid.cells())
        self.grid = grid
        done = sum(self._is_done(cell, grid) for cell in grid.cells())
        if self._progress:
            self._progress(done, len(grid))
        with closing(self._execute(self._batches(grid))) as outcomes:
            for job, outcome in outcomes:
                self._refuse_mixing(job.cell, outcome, grid)
                self._store.save(job.cell, _with_earlier(outcome, self._store.outcome(job.cell)))
                done += 1
                if self._progress:
                    self._progress(done, len(grid))
        runs = ((cell, self._store.outcome(cell) or {}) for cell in grid.cells())
        path = self._path and self._path.absolute()
        return tabulate(grid.keys, runs, path, list(grid.metrics), notes)

    def tallies(self) -> Tallies:
        """Of the last grid's runs, none of which may have failed."""
        return [(cell, (self._store.outcome(cell) or {})["tally"]) for cell in self.grid.cells()]

    def save(
        self,
        result: Any,
        plots: Plots,
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> Sweep | None:
        """Write the tables, plots and page, and give all the runs that the folder holds.

        The study's own tables are the result's, unless `tables` has them in another form.
        """
        whole = self.write_tables(tables or {name: getattr(result, name) for name in self._tables})
        if whole and self._output:
            if isinstance(result, Sweep):
                result = whole
            elif others := len(whole.results) - len(self._asked):
                tell(
                    f"{self._path} also holds {others:,} runs of an earlier question. They stay in "
                    "its results.csv, but the plots, the page and the other tables leave them out."
                )
            drawn = pictures(_named_for_files(plots, result))
            self._output.add((f"plots/{name}", content) for name, content in drawn)
        self.write_page(result)
        return whole

    def write_tables(self, own: Mapping[str, pd.DataFrame] | None = None) -> Sweep | None:
        """Tabulate all that the folder holds, which may be more than the last grid.

        A study's `own` tables are saved beside those, each as `name.csv`.
        """
        if self._output is None:
            return None
        whole = open_sweep(self._output.path)
        tables = {
            "results.parquet": whole.results.to_parquet(index=False),
            "results.csv": to_csv(whole.results.rename_axis("row").reset_index()),
            "intervals.csv": to_csv(whole.intervals),
            **{f"{name}.csv": to_csv(table) for name, table in (own or {}).items()},
        }
        self._output.replace(SweepFolder(self._output.path).manifest(), tables)
        return whole

    def _admit(self, path: Path, grid: Grid) -> Grid:
        """Begin the sweep in this folder, or extend the one that is there, or refuse."""
        is_first = self._output is None
        if self._output is None:
            self._output = self._holding.enter_context(claim(path, SWEEP, force=self._force))
            if not self._force:
                resuming.refuse_another_study(self._output, self._study)
            self._output.refuse_foreign(f"{name}.csv" for name in self._tables)
        self._output.spare([*grid.inputs, *self._inputs])
        folder = self._store = SweepFolder(path, self._output.drafts)
        extends = not is_first or (self._output.earlier is not None and not self._force)
        if extends:
            grid = resuming.under_stored_names(grid, folder)
            reason = resuming.change(folder, grid) or (is_first and self._recheck(folder, grid))
            if reason:
                raise resuming.refusal(path, reason)
        folder.refuse_foreign(grid.cells())
        if not extends:
            folder.discard_runs()
        # Tables and plots stand only for a sweep that has ended.
        manifest = resuming.manifest_of(grid, folder.manifest() if extends else None)
        self._output.replace(manifest | {"study": self._study}, {})
        return grid

    def _recheck(self, folder: SweepFolder, grid: Grid) -> str | None:
        for _, outcome in folder.finished():
            self._imported |= outcome.get("imported", {})
        stored = {cell.name: (cell, outcome) for cell, outcome in resuming.to_repeat(folder, grid)}
        batches = ([_job(grid, cell, with_metrics=False)] for cell, _ in stored.values())
        with closing(self._execute(batches)) as outcomes:
            for job, fresh in outcomes:
                self._refuse_mixing(job.cell, fresh, grid)
                if not resuming.same_figures(stored[job.cell.name][1], fresh):
                    failure = f" ({fresh['error']})" if "error" in fresh else ""
                    cause = (
                        "and mcs-sim or one of its libraries has changed since the sweep was made"
                        if resuming.is_upgraded(folder.manifest(), job.cell.policy)
                        else "so some code has changed or it does not draw from market.rng"
                    )
                    return f"policy '{job.cell.policy}' now gives other results{failure}, {cause}"
        return None

    def _refuse_mixing(self, cell: Cell, outcome: Outcome, grid: Grid) -> None:
        """A run counts only if what it really read and ran is what the study began with."""
        position = grid.position(cell)
        expected = grid.made_from[position or 0, cell.policy]
        if position is None:
            expected = {PACKAGE: expected[PACKAGE]}
        made_from = outcome.get("made_from", {})
        reason = outcome.get("mixed") or resuming.difference(made_from, expected, cell.policy)
        for module, content in outcome.get("imported", {}).items():
            if set(self._imported.setdefault(module, content).split()).isdisjoint(content.split()):
                reason = f"the module {module} has changed"
        if reason:
            raise InputError(
                f"The study stopped, so as not to mix results: where a run was made, {reason}. "
                "Put that right and run it again. A sweep keeps the runs that had finished."
            )

    def _is_done(self, cell: Cell, grid: Grid) -> bool:
        outcome = self._store.outcome(cell) or {"error": "not run"}
        if "error" in outcome or not grid.metrics.keys() <= outcome["figures"].keys():
            return False
        # Only the code that made a tally reads it, so its form is free to change in any release.
        return grid.tally is None or (
            "tally" in outcome and outcome["made_from"][PACKAGE]["digest"] == package_digest()
        )

    def _batches(self, grid: Grid) -> Iterator[Batch]:
        """Seed by seed, so that a stopped sweep covers the whole grid evenly."""
        groups: dict[str, list[dict[str, object]]] = {}
        for labels, _ in grid.points:
            # Points that differ only in these keys are likely to have the same plan.
            offline = [value for key, value in labels.items() if not key.startswith(_ONLINE_KEYS)]
            groups.setdefault(repr(offline), []).append(labels)
        for seed in grid.seeds:
            for contender in grid.contenders:
                for group in groups.values():
                    wanted = filter(grid.wants, (Cell(p, contender.label, seed) for p in group))
                    missing = [cell for cell in wanted if not self._is_done(cell, grid)]
                    for start in range(0, len(missing), _BATCH_RUNS):
                        yield [_job(grid, cell) for cell in missing[start : start + _BATCH_RUNS]]


def _named_for_files(plots: Plots, result: Any) -> Iterator[tuple[str, Any]]:
    for name, plot in plots(result):
        yield re.sub(r"[^\w-]", "_", name)[:100], plot


def _job(grid: Grid, cell: Cell, *, with_metrics: bool = True) -> Job:
    position = grid.position(cell)
    values = cell.point if position is None else grid.points[position].values
    [contender] = (each for each in grid.contenders if each.label == cell.policy)
    scenario = grid.scenario.with_values({**values, "seed": cell.seed})
    if not with_metrics:
        return Job(cell, scenario, contender)
    return Job(cell, scenario, contender, grid.metrics, grid.tally)


def _with_earlier(outcome: Outcome, earlier: Outcome | None) -> Outcome:
    """A run that is repeated for a new metric keeps the figures that it had, even if that fails."""
    if earlier is None or "figures" not in earlier:
        return outcome
    kept = {key: earlier.get(key, {}) | outcome.get(key, {}) for key in ("figures", "made_from")}
    return outcome | kept if "figures" in outcome else earlier | {"error": outcome["error"]}

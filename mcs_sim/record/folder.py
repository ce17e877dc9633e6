"""A finished run, on disk or in memory."""

import contextlib
import json
import math
import os
import platform
from collections.abc import Mapping
from functools import cache, cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from mcs_sim import __version__
from mcs_sim.errors import InputError, suggest, tell
from mcs_sim.output.folder import Kind
from mcs_sim.record.cards import card
from mcs_sim.record.derived import DERIVED
from mcs_sim.record.percentiles import percentile_of, refuse_bad_percentile
from mcs_sim.record.schema import FORMAT, SUMMARY, TABLES
from mcs_sim.record.shelves import JSON_LINES, Filters, MemoryShelf, count_parquet, read_parquet
from mcs_sim.record.summary import summary_rows
from mcs_sim.record.upgrading import FIRST_FORMAT, completions
from mcs_sim.scenario.settings import Scenario, validate

MANIFEST = "run.json"
RUN = Kind(MANIFEST, tuple(f"{name}.parquet" for name in TABLES))
_LIBRARIES = (
    "simpy",
    "numpy",
    "numba",
    "networkx",
    "pandas",
    "pyarrow",
    "structlog",
    "scipy",
    "shapely",
)
_SECTIONS = {"scenario": dict, "summary": dict, "risks": dict, "notes": list, "exchanges": int}


@cache
def versions() -> dict[str, str]:
    # Not the installed version of mcs-sim, which in a checkout can be older than the code.
    ours = {"python": platform.python_version(), "mcs-sim": __version__}
    return ours | {name: version(name) for name in _LIBRARIES}


class Run:
    """A finished run, from `run` or `open_run`. Its tables are read when you ask for them.

    Examples:
        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> run = mcs_sim.run(small)
        >>> round(run.summary["completion"], 2)  # the share of tasks that met their demand
        0.99
        >>> run.scenario.policy
        'iparts'
    """

    def __init__(
        self, manifest: dict[str, Any], path: Path | None, shelf: MemoryShelf | None = None
    ) -> None:
        self.path = path
        """The run folder, or None if the run was not saved."""
        self.risks: dict[str, float | None] = manifest["risks"]
        """Promised and realised risks, each None if no slot has it."""
        self.notes: list[str] = manifest["notes"]
        """What to know about how the market came out, such as rows that a trace lost."""
        self.manifest = manifest
        """All of run.json."""
        self._shelf = shelf

    @cached_property
    def summary(self) -> dict[str, float]:
        """The mean of each metric over the slots."""
        stated: dict[str, float] = self.manifest["summary"]
        if self.manifest["format"] == 1:
            slots = self.table("slots")
            return stated | {n: float(slots[n].mean()) for n in SUMMARY if n not in stated}
        return stated

    @property
    def scenario(self) -> Scenario:
        """The settings that it ran with."""
        return validate(self.manifest["scenario"], MANIFEST)

    def metric(self, name: str) -> float:
        """Any metric by its name: from `summary` or `risks`, or one that the tables give.

        `NAME_pN`, such as `completion_p5`, is the Nth percentile of a metric over the slots.
        It is NaN if the run has no such value, such as a risk where nobody has a contract.

        Examples:
            >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
            >>> run = mcs_sim.run(small)
            >>> run.metric("sw") == run.summary["sw"], run.metric("overpayment") > 0
            (True, True)
        """
        if percentile := percentile_of(name):
            figure, notes = percentile.over(self.table("slots"))
            for note in notes:
                tell(note)
            return figure
        stated = {**self.summary, **self.risks}
        if name not in (known := [*stated, *DERIVED]):
            refuse_bad_percentile(str(name))
            raise InputError(f"A run has no metric '{name}'. {suggest(str(name), known)}")
        value = DERIVED[name](self) if name in DERIVED else stated[name]
        return math.nan if value is None else value

    def table(self, name: str, **where: object) -> pd.DataFrame:
        """One of the run's tables, such as "slots", "deliveries", "events" or "messages".

        A keyword names a column, and keeps only the rows with that value.

        Examples:
            >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
            >>> run = mcs_sim.run(small)
            >>> run.table("deliveries", epoch=0, slot=0, task="t3")[["worker", "payment"]].round(1)
              worker  payment
            0    w17     40.7
            1    w18     53.8
            2    w25     45.2
            3    w37     44.6
        """
        filters = table_filters(name, where)
        if self._shelf is not None:
            return self._shelf.read(name, filters)
        stored_format, completed = self.manifest["format"], pd.DataFrame()
        if not (steps := completions(name, stored_format)):
            return self._stored(name, filters)
        if stored_format >= FIRST_FORMAT[name]:  # so that a long replay reads a part at a time
            completed = self._stored(name, [own for own in filters if own[0] in ("epoch", "slot")])
        try:
            for complete in steps:
                completed = complete(completed, self.table, self.scenario)
            rows = pa.Table.from_pandas(completed, TABLES[name], preserve_index=False)
        except (KeyError, pa.ArrowException) as error:
            raise InputError(
                f"The run's {name} table is damaged ({error}). Run it again."
            ) from None
        return MemoryShelf({name: [rows.replace_schema_metadata()]}).read(name, filters)

    def _stored(self, name: str, filters: Filters) -> pd.DataFrame:
        source = Path(self.path or "", f"{name}.parquet")
        try:
            frame: pd.DataFrame = read_parquet(source, filters).to_pandas()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{source} is missing or damaged ({error}). Run it again.") from None
        return frame

    def _repr_html_(self) -> str:
        scenario, time = self.scenario, self.scenario.time
        title = (
            f"{scenario.policy}, seed {scenario.seed}: means over {time.epochs} × "
            f"{time.slots_per_epoch} slots"
        )
        rows = summary_rows(self, {**self.summary, **self.risks})
        return card(title, pd.DataFrame(rows, columns=["metric", "mean", "meaning"]), self.notes)

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value:.6g}" for name, value in self.summary.items())
        return f"Run({self.manifest['scenario']['policy']}: {figures})"


def run_files(folder: Path) -> list[Path]:
    return [folder / name for name in (MANIFEST, *RUN.numbers, JSON_LINES)]


def count_rows(run: Run, name: str, **where: object) -> int:
    """From a file's statistics where it can, which spares reading the rows."""
    if run.path is not None and not completions(name, run.manifest["format"]):
        with contextlib.suppress(OSError, pa.ArrowException):  # `table` says what is wrong
            return count_parquet(run.path / f"{name}.parquet", table_filters(name, where))
    return len(run.table(name, **where))


def table_filters(name: str, where: Mapping[str, object]) -> Filters:
    if name not in TABLES:
        raise InputError(f"A run has no table '{name}'. {suggest(name, TABLES)}")
    for column in where.keys() - set(TABLES[name].names):
        hint = suggest(column, TABLES[name].names)
        raise InputError(f"The table '{name}' has no column '{column}'. {hint}")
    filters: Filters = []
    for column, value in where.items():
        if isinstance(value, range) and value.step == 1:  # bounds let Parquet skip the other parts
            filters += [(column, ">=", value.start), (column, "<", value.stop)]
        else:
            filters.append((column, "in" if isinstance(value, list | range) else "==", value))
    return filters


def read_manifest(
    folder: Path, name: str, what: str, newest: int, sections: Mapping[str, type]
) -> dict[str, Any]:
    path = folder / name
    if not path.is_file():
        raise InputError(f"{folder} is not a {what} folder: it has no {name}.")
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        newer = manifest["format"] > newest
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Run it again.") from None
    if newer:
        raise InputError(
            f"{folder} has format {manifest['format']}, and this mcs-sim reads up to format "
            f"{newest}. Upgrade mcs-sim."
        )
    for section, kind in sections.items():
        if not isinstance(manifest.get(section), kind):
            raise InputError(f"{path} is damaged: it lacks '{section}'. Run it again.")
    return manifest


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open a run that was saved to a folder, by this or any earlier release.

    Examples:
        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> saved = mcs_sim.run(small, out="runs/first")
        >>> mcs_sim.open_run("runs/first").summary == saved.summary
        True
    """
    folder = Path(path)
    return Run(read_manifest(folder, MANIFEST, "run", FORMAT, _SECTIONS), folder.absolute())

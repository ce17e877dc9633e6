"""A sweep's folder: its manifest, a small file for each finished run, and their table."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.output.files import write_file, writing
from mcs_sim.output.folder import Kind, foreign_file
from mcs_sim.record.dropout_results import shown_values
from mcs_sim.record.folder import read_manifest
from mcs_sim.record.notes import StudyNotes, keys_without_effect
from mcs_sim.record.setup import Setup
from mcs_sim.record.statistics import METRICS
from mcs_sim.record.study_results import Sweep

MANIFEST = "sweep.json"
FORMAT = 2
SWEEP = Kind(MANIFEST, ("results.parquet", "results.csv", "intervals.csv"), resumes=True)
_SECTIONS = {"scenario": dict, "vary": dict, "policies": dict, "seeds": list, "inputs": dict}
_RUNS_TO_ASK = 100

_LACKING = "Some runs have no {}, so its means are over the other seeds."
_OLD_RUNS = (
    "Some runs are from a release without paid, absent, rounds and staffing_s, so those metrics "
    "are over the other runs. --force makes all of them again."
)

Outcome = dict[str, Any]
"""A run's `figures` and `notes`, or its `error`, and what it was `made_from`."""


class Cell(NamedTuple):
    """One run of a sweep."""

    point: dict[str, Any]
    policy: str
    seed: int

    @property
    def name(self) -> str:
        return hashlib.sha256(json.dumps(self, sort_keys=True).encode()).hexdigest()[:24]


def combinations(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]


def points_of(manifest: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A sweep lists its points only if they are not a whole grid."""
    listed: list[dict[str, Any]] | None = manifest.get("points")
    return combinations(manifest["vary"]) if listed is None else listed


def point_name(point: Mapping[str, Any]) -> str:
    return json.dumps(point, sort_keys=True)


def _axis_column(values: list[Any]) -> list[Any]:
    """Numbers, flags or text as they are; anything else, or a mixture, as JSON text."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds <= {bool} or kinds <= {str}:
        return values
    return [value if isinstance(value, str) else json.dumps(value) for value in values]


def tabulate(
    keys: Sequence[str],
    runs: Iterable[tuple[Cell, Outcome]],
    path: Path | None,
    own_metrics: Sequence[str] = (),
    of_runs: StudyNotes | None = None,
) -> Sweep:
    """`of_runs` has the notes of the same study's earlier runs."""
    found, figures, errors, notes = [], [], [], dict[str, None]()
    libraries, of_runs = set[str | None](), of_runs or StudyNotes()
    probed: dict[int, dict[str, float]] = {}  # figures that only some studies measure
    for row, (cell, outcome) in enumerate(runs):
        found.append(cell)
        own = outcome.get("figures", {})
        figures.append(np.array([own.get(name) for name in METRICS], float))
        if own.keys() - set(METRICS):
            probed[row] = {name: value for name, value in own.items() if name not in METRICS}
        errors.append(outcome.get("error"))
        libraries.add(json.dumps(outcome["versions"]) if "versions" in outcome else None)
        lacking = (_LACKING.format(name) for name in own_metrics if own and own.get(name) is None)
        of_runs.add([*outcome.get("notes", ()), *lacking], cell.policy, shown_values(cell.point))
        if own and "paid" not in own and "sw" in own:
            notes[_OLD_RUNS] = None
    if len(libraries - {None}) > 1:
        notes["The runs were made with several versions of the packages. Each lists its own."] = (
            None
        )
    columns = {key: _axis_column([cell.point[key] for cell in found]) for key in keys}
    columns |= {"policy": [cell.policy for cell in found], "seed": [cell.seed for cell in found]}
    measured = pd.DataFrame(np.reshape(figures, (-1, len(METRICS))), columns=list(METRICS))
    measured = measured.join(pd.DataFrame.from_dict(probed, orient="index", dtype=float))
    measured = measured.assign(**{name: np.nan for name in own_metrics if name not in measured})
    results = pd.DataFrame(columns).join(measured).assign(error=pd.array(errors, dtype="string"))
    points = [cell.point for cell in found]
    return Sweep(results, list(keys), path, [*of_runs, *notes], list(own_metrics), points)


def as_a_whole(sweep: Sweep, setup: Setup) -> Sweep:
    """For all of a sweep's runs, since a part of them could make a key seem to have no effect."""
    idle = keys_without_effect(sweep.results, sweep.keys, sweep.own_metrics)
    return replace(sweep, notes=[*idle, *sweep.notes], setup=setup)


class SweepFolder:
    """`drafts` is for writing, which needs the folder to be held."""

    def __init__(self, path: Path, drafts: Path | None = None) -> None:
        self.path, self._drafts = path, drafts

    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.path, MANIFEST, "sweep", FORMAT, _SECTIONS)

    def setup(self) -> Setup:
        manifest, path = self.manifest(), self.path.absolute()
        policies = {label: policy["name"] for label, policy in manifest["policies"].items()}
        metrics = dict.fromkeys(manifest.get("metrics", ()))
        # Only the runs record where a metric is, and they have just the label of a Python object.
        for _, outcome in islice(self.finished(), _RUNS_TO_ASK if metrics else 0):
            for name in metrics:
                entry = outcome.get("made_from", {}).get(f"metrics.{name}", {})
                where = entry.get("name", "")
                if ":" in where or where == entry.get("digest"):  # as one of ours has
                    metrics[name] = where
        return Setup(manifest["scenario"], policies, metrics, path, manifest["inputs"])

    def save(self, cell: Cell, outcome: Outcome) -> None:
        self.refuse_foreign([cell])
        content = json.dumps({**cell._asdict(), **outcome}).encode()
        write_file(self._file(cell), content, self._drafts)

    def outcome(self, cell: Cell) -> Outcome | None:
        """None if the run has not finished, or if a power cut left its file unreadable."""
        return _stored_run(self._file(cell))

    def refuse_foreign(self, cells: Iterable[Cell]) -> None:
        for file in map(self._file, cells):
            if os.path.lexists(file) and not (_stored_run(file) or _is_cut_short(file)):
                raise foreign_file(file)

    def discard_runs(self) -> None:
        with writing(self.path):
            for file in filter(_stored_run, self.path.glob("runs/*.json")):
                file.unlink()

    def finished(self) -> Iterator[tuple[Cell, Outcome]]:
        """Every finished run, in the order of the rows of the results."""
        manifest = self.manifest()
        for parts in product(points_of(manifest), manifest["policies"], manifest["seeds"]):
            if outcome := self.outcome(cell := Cell(*parts)):
                yield cell, outcome

    def cell_of_row(self, row: int) -> tuple[Cell, Outcome]:
        runs = list(self.finished())
        if not 0 <= row < len(runs):
            raise InputError(
                f"{self.path} has {len(runs):,} rows, counted from 0, so no row {row}."
            )
        return runs[row]

    def _file(self, cell: Cell) -> Path:
        return self.path / "runs" / f"{cell.name}.json"


def _stored_run(file: Path) -> Outcome | None:
    """A run's file is named by the digest of its point, policy and seed, which marks it ours."""
    try:
        outcome: Outcome = json.loads(file.read_bytes())
        is_ours = Cell(*(outcome[field] for field in Cell._fields)).name == file.stem
    except (
        FileNotFoundError,
        NotADirectoryError,
        IsADirectoryError,
        ValueError,
        LookupError,
        TypeError,
    ):
        return None
    return outcome if is_ours and {"figures", "error"} & outcome.keys() else None


def _is_cut_short(file: Path) -> bool:
    """What a power cut leaves of one of our files: nothing, zeros, or its start."""
    if not file.is_file():
        return False
    content = file.read_bytes().strip(b"\0")
    try:
        json.loads(content)
    except ValueError:
        return b'{"'.startswith(content[:2])
    return False


def open_sweep(path: str | os.PathLike[str]) -> Sweep:
    """Open a saved sweep, as `sweep` returned it.

    If the sweep is still running, or was stopped, this gives the runs that have finished.

    Examples:
        >>> sizes = {"market.tasks": 8, "market.workers": 40, "time.slots_per_epoch": 1}
        >>> short = mcs_sim.load_scenario("paper", sizes)
        >>> _ = mcs_sim.sweep(short, seeds=3, jobs=1, out="runs/seeds")
        >>> mcs_sim.open_sweep("runs/seeds").results["seed"].tolist()
        [1, 2, 3]
    """
    folder = SweepFolder(Path(path))
    manifest = folder.manifest()
    keys, metrics = list(manifest["vary"]), manifest.get("metrics", ())
    sweep = tabulate(keys, folder.finished(), folder.path.absolute(), metrics)
    return as_a_whole(sweep, folder.setup())

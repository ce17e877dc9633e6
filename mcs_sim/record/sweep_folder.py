"""A sweep's folder: its manifest, a small file for each finished run, and their table."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcs_sim.errors import InputError
from mcs_sim.record.folder import read_manifest
from mcs_sim.record.staging import write_atomically
from mcs_sim.record.statistics import METRICS
from mcs_sim.record.study_results import Sweep

MANIFEST = "sweep.json"
FORMAT = 1
_SECTIONS = {"scenario": dict, "vary": dict, "policies": dict, "seeds": list, "inputs": dict}

Outcome = dict[str, Any]
"""A run's `figures` and `notes`, or its `error`."""


class Cell(NamedTuple):
    """One run of a sweep."""

    point: dict[str, Any]
    policy: str
    seed: int

    @property
    def name(self) -> str:
        return hashlib.sha256(json.dumps(self, sort_keys=True).encode()).hexdigest()[:24]


def points(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]


def cells(
    vary: Mapping[str, Sequence[Any]], policies: Iterable[str], seeds: Sequence[int]
) -> Iterator[Cell]:
    return (Cell(*parts) for parts in product(points(vary), policies, seeds))


def _axis_column(values: list[Any]) -> list[Any]:
    """Numbers, flags or text as they are; anything else, or a mixture, as JSON text."""
    kinds = {type(value) for value in values}
    if kinds <= {int, float} or kinds <= {bool} or kinds <= {str}:
        return values
    return [value if isinstance(value, str) else json.dumps(value) for value in values]


def tabulate(keys: Sequence[str], runs: Iterable[tuple[Cell, Outcome]], path: Path | None) -> Sweep:
    found, figures, errors, notes = [], [], [], dict[str, None]()
    for cell, outcome in runs:
        found.append(cell)
        figures.append(np.array([outcome.get("figures", {}).get(name) for name in METRICS], float))
        errors.append(outcome.get("error"))
        notes |= dict.fromkeys(outcome.get("notes", ()))
    columns = {key: _axis_column([cell.point[key] for cell in found]) for key in keys}
    columns |= {"policy": [cell.policy for cell in found], "seed": [cell.seed for cell in found]}
    measured = pd.DataFrame(np.reshape(figures, (-1, len(METRICS))), columns=list(METRICS))
    results = pd.DataFrame(columns).join(measured).assign(error=pd.array(errors, dtype="string"))
    return Sweep(results, list(keys), path, list(notes))


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.path, MANIFEST, "sweep", FORMAT, _SECTIONS)

    def save_manifest(self, manifest: dict[str, Any]) -> None:
        write_atomically(self.path / MANIFEST, json.dumps(manifest, indent=2).encode())

    def save(self, cell: Cell, outcome: Outcome) -> None:
        write_atomically(self._file(cell), json.dumps({**cell._asdict(), **outcome}).encode())

    def outcome(self, cell: Cell) -> Outcome | None:
        """None if the run has not finished, or if a power cut left its file unreadable."""
        try:
            outcome = json.loads(self._file(cell).read_bytes())
        except (FileNotFoundError, ValueError):
            return None
        return (
            outcome if isinstance(outcome, dict) and {"figures", "error"} & outcome.keys() else None
        )

    def finished(self) -> Iterator[tuple[Cell, Outcome]]:
        """Every finished run, in the order of the rows of the results."""
        manifest = self.manifest()
        for cell in cells(manifest["vary"], manifest["policies"], manifest["seeds"]):
            if outcome := self.outcome(cell):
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


def open_sweep(path: str | os.PathLike[str]) -> Sweep:
    """The finished runs in a sweep folder, even while it is running or after it was stopped."""
    folder = SweepFolder(Path(path))
    return tabulate(list(folder.manifest()["vary"]), folder.finished(), folder.path.absolute())

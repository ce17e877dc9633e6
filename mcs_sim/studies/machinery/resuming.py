"""Deciding whether a folder's finished runs belong with the runs that are asked for now."""

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcs_sim.digests import digest, file_digest
from mcs_sim.driving.provenance import PACKAGE, MadeFrom, is_same, package_digest
from mcs_sim.errors import InputError
from mcs_sim.output.folder import Output
from mcs_sim.record.folder import versions
from mcs_sim.record.sweep_folder import (
    FORMAT,
    MANIFEST,
    Cell,
    Outcome,
    SweepFolder,
    combinations,
    point_name,
    points_of,
)
from mcs_sim.scenario.changes import is_under
from mcs_sim.scenario.factors import factor_of
from mcs_sim.scenario.references import flatten, is_reference, plain_key
from mcs_sim.scenario.settings import validate
from mcs_sim.scenario.values import storable
from mcs_sim.studies.machinery.format1 import change_since_format_1
from mcs_sim.studies.machinery.grid import Grid, Point
from mcs_sim.usercode.names import file_of, is_placeholder

_OF_THE_POLICY = ("policy", "policies")
_STUDY_OF_FILE = {
    "checks.csv": "remedy",
    "causes.csv": "hotspots",
    "plots/breaking-point.png": "breaking-point",
    "results.csv": "sweep",
}
"""Older manifests do not name their study. The first of these files that they list does."""


def refuse_another_study(output: Output, study: str) -> None:
    """Studies store their runs alike, but one that resumes removes the tables and plots."""
    by_files = (owner for file, owner in _STUDY_OF_FILE.items() if file in output.files)
    if (owner := (output.earlier or {}).get("study") or next(by_files, study)) != study:
        raise InputError(
            f"{output.path} holds the result of `{owner}`, which `{study}` would replace. Choose "
            "another folder, or pass --force to discard it."
        )


def manifest_of(grid: Grid, old: dict[str, Any] | None) -> dict[str, Any]:
    """The manifest of the grid, together with the sweep that it extends."""
    old = old or {"vary": {}, "policies": {}, "seeds": [], "inputs": {}, "points": []}
    vary = {
        key: list({json.dumps(v): v for v in (*old["vary"].get(key, ()), *values)}.values())
        for key, values in grid.vary.items()
    }
    labels = [point.labels for point in grid.points]
    listed = {point_name(point): point for point in (*points_of(old), *labels)}
    # Count first: a few listed points of many keys can span more combinations than memory holds.
    is_whole = len(labels) == math.prod(map(len, grid.vary.values()))
    is_grid = is_whole and not old.get("points") and labels == combinations(grid.vary)
    policies = {
        c.label: old["policies"].get(c.label, {}) | {"name": c.name, "package": installation()}
        for c in grid.contenders
    }
    return {
        "format": FORMAT,
        "scenario": grid.scenario.model_dump(mode="json"),
        "vary": {key: vary[key] for key in old["vary"] or vary},
        "points": None if is_grid else list(listed.values()),
        "policies": old["policies"] | policies,
        "metrics": list(dict.fromkeys([*old.get("metrics", ()), *grid.metrics])),
        "seeds": sorted({*old["seeds"], *grid.seeds}),
        "inputs": old["inputs"] | {str(path): file_digest(path) for path in sorted(grid.inputs)},
        "versions": versions(),
    }


def installation() -> str:
    """Changes with any upgrade, of mcs-sim or of a library that its figures rest on."""
    return digest(repr([versions(), package_digest()]))


def under_stored_names(grid: Grid, folder: SweepFolder) -> Grid:
    """Where a varied file has moved, keep the name that its runs are stored under."""
    old = folder.manifest()
    keys = [key for key in grid.keys if is_reference(key) and key in old["vary"]]
    if not keys:
        return grid
    names, now = {}, grid.vary
    inputs = {str(path): file_digest(path) for path in grid.inputs}
    for key in keys:
        gone = [value for value in old["vary"][key] if value not in now[key]]
        stored = {_content(value, old["inputs"]): value for value in gone}
        for value in (value for value in now[key] if value not in old["vary"][key]):
            if (content := _content(value, inputs)) and content in stored:
                names[key, value] = stored.pop(content)
        # A Python object's name holds its exact digest, which a comment can change.
        ran = {str(cell.point[key]): run.get("made_from", {}) for cell, run in _succeeded(folder)}
        left = {was: ran[was].get(key, {}) for was in ran if was in gone and is_placeholder(was)}
        for (position, _), made_from in grid.made_from.items():
            value = grid.points[position].labels[key]
            same = [was for was, entry in left.items() if is_same(entry, made_from.get(key, {}))]
            if same and value not in old["vary"][key] and (key, value) not in names:
                names[key, value] = same[0]
                del left[same[0]]

    def renamed(point: Point) -> Point:
        moved = {key: names.get((key, point.labels[key]), point.labels[key]) for key in keys}
        return point._replace(labels=point.labels | moved)

    return replace(grid, points=list(map(renamed, grid.points)))


def _content(value: object, inputs: dict[str, Any]) -> str:
    """What a path, folder, glob or `file.py:name` held, or nothing if that is unknown."""
    if not isinstance(value, str):
        return ""
    place, attribute = value.rsplit(":", 1) if ".py:" in value.lower() else (value, "")
    held = [
        d
        for path, d in inputs.items()
        if Path(path).is_relative_to(place) or Path(path).match(place)
    ]
    return repr([attribute, held]) if held else ""


def difference(made_from: MadeFrom, expected: MadeFrom, policy: str) -> str | None:
    """The first ingredient that both have, and with other content, in words."""
    for key in (key for key in expected if key in made_from):
        name = expected[key]["name"]
        if is_same(made_from[key], expected[key]):
            continue
        if key == PACKAGE:
            return f"mcs-sim is not the same code as this installation of version {name}"
        if key == "policy":
            return f"the source of policy '{policy}' has changed, or of a module that it imports"
        if key.startswith("metrics.") or plain_key(key).endswith(("model", "policy")):
            return f"the code of {key}, {name}, has changed"
        return (
            f"{key} is another DataFrame"
            if name == "a DataFrame"
            else f"the input file {name} has changed"
        )
    return None


def change(folder: SweepFolder, grid: Grid) -> str | None:
    """How the stored sweep differs from this one, if its runs cannot stand beside new ones."""
    old = folder.manifest()
    if old["vary"].keys() != set(grid.keys):
        return f"it varies {', '.join(old['vary']) or 'no key'}"
    return _changed_setting(old, grid) or _changed_ingredient(folder, old, grid)


def _changed_setting(old: dict[str, Any], grid: Grid) -> str | None:
    # Through the settings, so that a key added by a later release counts as its default.
    before, now = (
        storable(flatten(s)) for s in (validate(old["scenario"], MANIFEST), grid.scenario)
    )
    # A stored factor names a run only together with the value that it multiplied.
    replaced = [key for key in grid.keys if all(factor_of(v) is None for v in old["vary"][key])]
    for key in before | now:
        was, value = before.get(key), now.get(key)
        if key in ("seed", "policy") or is_under(key, *replaced) or was == value:
            continue
        # A file, a table or a user's code is compared by its content, and not by its name.
        if not (is_reference(key) and _is_outside(key, was) and _is_outside(key, value)):
            return f"{key} was {was}, and is now {value}"
    for contender in grid.contenders:
        was = old["policies"].get(contender.label, {}).get("name", contender.name)
        if was != contender.name and not all(
            _is_outside("policy", n or "<>") for n in (was, contender.name)
        ):
            return f"the source of policy '{contender.label}' has changed"
    return None


def _is_outside(key: str, value: object) -> bool:
    if plain_key(key) == "policy":
        return isinstance(value, str) and (":" in value or is_placeholder(value))
    return value is not None


def _changed_ingredient(folder: SweepFolder, old: dict[str, Any], grid: Grid) -> str | None:
    shared: dict[str, MadeFrom] = {}  # for a run at another point: what no point decides
    for (_, label), made_from in grid.made_from.items():
        shared[label] = {
            key: entry
            for key, entry in (shared.get(label, {}) | made_from).items()
            if not any(is_under(key, varied) or is_under(varied, key) for varied in grid.keys)
        }
    for_any = {k: v for own in shared.values() for k, v in own.items() if k not in _OF_THE_POLICY}
    has_format_1_runs = False
    same_code: set[Path | None] = set()
    for cell, outcome in _succeeded(folder):
        has_format_1_runs |= "made_from" not in outcome
        expected = grid.made_from.get((grid.position(cell), cell.policy))  # type: ignore[arg-type]
        expected = dict(expected or shared.get(cell.policy, for_any))
        del expected[PACKAGE]  # an upgrade is judged by its figures
        if found := difference(outcome.get("made_from", {}), expected, cell.policy):
            return found
        compared = (expected[key] for key in expected.keys() & outcome.get("made_from", {}))
        same_code |= {file_of(entry["name"]) for entry in compared if "logic" in entry}
    # A stored point that is not asked for now may have had its code from the same file.
    for path in sorted(grid.inputs - same_code) if any(map(is_reference, grid.keys)) else ():
        if str(path) in old["inputs"] and old["inputs"][str(path)] != file_digest(path):
            return f"the input file {path} has changed"
    return change_since_format_1(old, grid) if has_format_1_runs else None


def _succeeded(folder: SweepFolder) -> Iterator[tuple[Cell, Outcome]]:
    return ((cell, outcome) for cell, outcome in folder.finished() if "figures" in outcome)


def is_upgraded(manifest: dict[str, Any], policy: str) -> bool:
    """Whether this policy's stored runs come from another installation."""
    return bool(manifest["policies"][policy].get("package") != installation())


def to_repeat(folder: SweepFolder, grid: Grid) -> Iterator[tuple[Cell, Outcome]]:
    """The stored runs that must come out the same again, since no digest vouches for them.

    After an upgrade that is one for each policy and point, as a correction may touch only some.
    A user's code can read more than its modules, so one of its runs is always repeated.
    """
    manifest, seen = folder.manifest(), set()
    labels = {contender.label for contender in grid.contenders}
    runs = [run for run in _succeeded(folder) if run[0].policy in labels]
    for cell, outcome in sorted(runs, key=lambda run: grid.position(run[0]) is None):
        if grid.position(cell) is None and any(
            is_reference(k) or "<" in str(v) for k, v in cell.point.items()
        ):
            continue  # its file or its object is not at hand
        upgraded = is_upgraded(manifest, cell.policy)
        kinds = (plain_key(key) for key in grid.made_from[0, cell.policy])
        has_code = any(kind.endswith(("policy", "model")) for kind in kinds)
        group = cell.policy, point_name(cell.point) if upgraded else ""
        if (upgraded or has_code) and group not in seen:
            seen.add(group)
            yield cell, outcome


def same_figures(stored: Outcome, fresh: Outcome) -> bool:
    def same(old: float | None, new: float | None) -> bool:
        return old == new if old is None or new is None else math.isclose(old, new, rel_tol=1e-9)

    old, new = stored["figures"], fresh.get("figures")
    return new is not None and all(same(old[n], new[n]) for n in (old.keys() & new) - {"rt_ms"})


def refusal(folder: Path, reason: str) -> InputError:
    return InputError(
        f"{folder} holds a different sweep: {reason}. Choose another folder, or pass --force to "
        "discard its runs."
    )

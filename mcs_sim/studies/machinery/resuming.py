"""Deciding whether a folder's finished runs belong with the runs that are asked for now."""

import hashlib
import math
import shutil
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.record.folder import versions
from mcs_sim.record.staging import refuse_overwrite
from mcs_sim.record.sweep_folder import FORMAT, MANIFEST, Outcome, SweepFolder
from mcs_sim.scenario.settings import defaults, validate
from mcs_sim.studies.machinery.contenders import digest
from mcs_sim.studies.machinery.grid import Grid
from mcs_sim.studies.machinery.jobs import Batch, run_batch

_PER_RUN = ("seed", "policy", "sweep")
_TABLES = ("results.parquet", "results.csv", "intervals.csv")
_PLOTS = ("completion", "sw", "ni", "risk", "breaking-point", "completion-map-*", "sw-map-*")


def file_digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _package_digest() -> str:
    package = Path(__file__).parents[2]
    files = {*package.rglob("*.py"), *package.rglob("*.npz")}
    return digest(repr([versions(), *map(file_digest, sorted(files))]).encode())


def clear_reports(path: Path) -> None:
    """Tables and plots stand only for a sweep that has ended. A user's own files stay."""
    for pattern in (*_TABLES, *(f"plots/{name}.png" for name in _PLOTS)):
        for file in path.glob(pattern):
            file.unlink(missing_ok=True)


def admit(folder: SweepFolder, grid: Grid, *, force: bool, recheck: bool) -> None:
    """Begin the sweep in this folder, or extend the one that is there, or refuse.

    `recheck` also repeats a stored run of each policy whose code may have changed.
    """
    refuse_overwrite(folder.path, MANIFEST, force=True)
    package = _package_digest()
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "scenario": grid.scenario.model_dump(mode="json"),
        "vary": grid.vary,
        "policies": {
            c.label: {"name": c.name, "fingerprint": c.fingerprint, "package": package}
            for c in grid.contenders
        },
        "seeds": list(grid.seeds),
        "inputs": {str(path): file_digest(path) for path in sorted(grid.inputs)},
        "versions": versions(),
    }
    if force:
        clear_reports(folder.path)
        if (folder.path / "runs").exists():
            shutil.rmtree(folder.path / "runs")
    elif (folder.path / MANIFEST).exists():
        old = folder.manifest()
        change = _change(old, manifest, grid)
        if change is None and recheck:
            change = _changed_result(folder, old, package, grid)
        if change:
            raise InputError(
                f"{folder.path} holds a different sweep: {change}. Choose another folder, or pass "
                "--force to discard its runs."
            )
        manifest["vary"] = {
            key: values + [value for value in grid.vary[key] if value not in values]
            for key, values in old["vary"].items()
        }
        manifest["policies"] = old["policies"] | manifest["policies"]
        manifest["inputs"] = old["inputs"] | manifest["inputs"]
        manifest["seeds"] = sorted({*old["seeds"], *grid.seeds})
    folder.save_manifest(manifest)


def changed_input(manifest: dict[str, Any]) -> str | None:
    for path, stored in manifest["inputs"].items():
        if file_digest(Path(path)) != stored:
            return f"the input file {path} has changed"
    return None


def _change(old: dict[str, Any], new: dict[str, Any], grid: Grid) -> str | None:
    if old["vary"].keys() != new["vary"].keys():
        return f"it varies {', '.join(old['vary']) or 'no key'}"
    # Through the settings, so that a key added by a later release counts as its default.
    first = {key: values[0] for key, values in old["vary"].items()}
    before = defaults(validate(old["scenario"], MANIFEST).with_values(first))
    for key, value in defaults(grid.scenario.with_values(first)).items():
        if key.partition(".")[0] not in _PER_RUN and before[key] != value:
            return f"{key} was {before[key]}, and is now {value}"
    for label, policy in new["policies"].items():
        if old["policies"].get(label, policy)["fingerprint"] != policy["fingerprint"]:
            return f"the source of policy '{label}' has changed"
    varies_files = any(
        str(value) in new["inputs"] for values in new["vary"].values() for value in values
    )
    added = [
        path for path in new["inputs"] if path not in old["inputs"] and not path.endswith(".npz")
    ]
    if added and not varies_files:
        return f"the input file {added[0]} is new"
    return changed_input(old)


def same_figures(stored: Outcome, fresh: Outcome) -> bool:
    def same(old: float | None, new: float | None) -> bool:
        return old == new if old is None or new is None else math.isclose(old, new, rel_tol=1e-9)

    figures = fresh.get("figures", {})
    return all(
        name == "rt_ms" or same(old, figures.get(name)) for name, old in stored["figures"].items()
    )


def _changed_result(
    folder: SweepFolder, old: dict[str, Any], package: str, grid: Grid
) -> str | None:
    """No digest covers all that a user's policy imports or reads, so those are always repeated."""
    unproven = {
        c.label: c
        for c in grid.contenders
        if c.packed or old["policies"].get(c.label, {}).get("package") != package
    }
    for cell, stored in folder.finished() if unproven else ():
        if "figures" in stored and (contender := unproven.pop(cell.policy, None)):
            [(_, fresh)] = run_batch(Batch(grid.scenario, contender, [cell]))
            if not same_figures(stored, fresh):
                return (
                    f"policy '{cell.policy}' now gives other figures, so some code has changed or "
                    "it does not draw from market.rng"
                )
    return None

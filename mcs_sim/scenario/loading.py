"""Finding and reading scenario files."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError, suggest
from mcs_sim.scenario.inputs import PATH_KEYS
from mcs_sim.scenario.settings import Scenario, merge, validate
from mcs_sim.scenario.sweep import dotted
from mcs_sim.scenario.text import read_text

ScenarioLike = Scenario | str | os.PathLike[str]

_HERE = Path(__file__).parent
ALL_PATH_KEYS = (*PATH_KEYS, "policies.gdrl.weights")
_LARGEST_FILE = 10_000_000


def bundled() -> dict[str, Path]:
    """The scenarios that ship with the package: inside it in a wheel, beside it in a checkout."""
    folder = _HERE / "bundled"
    if not folder.is_dir():
        folder = _HERE.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_scenario(
    source: ScenarioLike = "paper", values: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a TOML file or a bundled scenario, and change the dotted keys in `values`.

    Paths in a file are relative to that file, and paths in `values` to the working directory.
    """
    if isinstance(source, Scenario):
        tree, origin = source.model_dump(), None
    else:
        path = _locate(os.fspath(source))
        tree, origin = _anchor(_read(path), path.parent), os.fspath(source)
    try:
        scenario = validate(merge(tree, values or {}), None if values else origin)
    except InputError as error:
        if values and origin:
            _blame_file(path, origin, error)
        raise
    return validate(_anchor(scenario.model_dump(), Path.cwd()))


def _blame_file(path: Path, origin: str, error: InputError) -> None:
    """Name the file if it is at fault by itself, rather than the values that were laid over it."""
    try:
        validate(_read(path))
    except InputError as alone:
        if str(alone) == str(error):
            validate(_read(path), origin)


def _locate(name: str) -> Path:
    path, names = Path(name).expanduser(), bundled()
    if path.is_file():
        return path.absolute()
    if name in names:
        return names[name]
    raise InputError(
        f"'{name}' is neither a scenario file nor a bundled scenario. {suggest(name, names)}"
    )


def _read(path: Path) -> dict[str, Any]:
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"{path} is over 10 MB, too large for a scenario. Give a TOML file.")
    text = read_text(path)
    if not text.strip():  # more likely a failed save than a wish for every default
        raise InputError(f"{path} is empty. For the defaults, use the scenario 'paper'.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, write decimals "
            "with a point, and use / in paths."
        ) from None


def _anchor(tree: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make the paths in a tree of settings absolute."""
    for key in ALL_PATH_KEYS:
        value: Any = tree
        for part in key.split("."):
            value = value.get(part) if isinstance(value, dict) else None
        if isinstance(value, str):
            merge(tree, {key: _absolute(value, folder)})
    if isinstance(tree.get("policy"), str):
        tree["policy"] = anchor_policy(tree["policy"], folder)
    sweep = tree.get("sweep")
    if isinstance(sweep, dict) and isinstance(sweep.get("policies"), list | tuple):
        sweep["policies"] = [anchor_policy(str(name), folder) for name in sweep["policies"]]
    if isinstance(sweep, dict) and isinstance(sweep.get("vary"), dict):
        sweep["vary"] = dotted(sweep["vary"])
        for key, values in sweep["vary"].items():
            if key in ALL_PATH_KEYS and isinstance(values, list):
                sweep["vary"][key] = [_absolute(str(value), folder) for value in values]
    return tree


def _absolute(path: str, folder: Path) -> str:
    return os.path.normpath(folder / Path(path).expanduser())


def is_policy_file(where: str) -> bool:
    """Whether the `where` of `where:Class` is a file, rather than a module to import."""
    return where.lower().endswith(".py")


def anchor_policy(name: str, folder: Path) -> str:
    """Make the path in `file.py:Class` absolute. Other names stay as they are."""
    file, _, attribute = name.rpartition(":")
    if not is_policy_file(file):
        return name
    return f"{_absolute(file, folder)}:{attribute}"

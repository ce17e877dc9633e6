"""Finding and reading scenario files."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError, suggest, tell
from mcs_sim.scenario.factors import factor_of, split_factors
from mcs_sim.scenario.references import ALL_PATH_KEYS, CODE_KEYS, flatten, plain_key
from mcs_sim.scenario.schedule import Schedule
from mcs_sim.scenario.settings import Scenario, overlaid, validate
from mcs_sim.scenario.text import read_text
from mcs_sim.usercode.names import absolute, anchor, is_placeholder

ScenarioLike = Scenario | str | os.PathLike[str]

_HERE = Path(__file__).parent
_LARGEST_FILE = 10_000_000


def bundled() -> dict[str, Path]:
    """The scenarios that ship with the package: inside it in a wheel, beside it in a checkout."""
    folder = _HERE / "bundled"
    if not folder.is_dir():
        folder = _HERE.parents[1] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda p: p.stem)}


def load_scenario(
    source: ScenarioLike = "paper", values: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario: the settings of a market, its policy and what goes wrong in it.

    Args:
        source: A TOML file, the name of a bundled scenario, or a `Scenario`. Paths in a file are
            relative to that file.
        values: Settings to change, by their dotted keys. Paths here are relative to the working
            directory. A factor such as `"x0.9"` multiplies the scenario's value.

    Examples:
        >>> scenario = mcs_sim.load_scenario("paper", {"dropout.rate": 0.3})
        >>> scenario.market.workers, scenario.dropout.rate
        (300, 0.3)
    """
    if isinstance(source, Scenario):
        tree, origin = source.model_dump(), None
    else:
        path = _locate(os.fspath(source))
        tree, origin = anchored(_read(path), path.parent), os.fspath(source)
        plain, factors = split_factors(tree)
        if factors:  # which multiply the defaults, or the columns of the file's tables
            tree = overlaid(plain, factors, origin).model_dump()
    try:
        scenario = overlaid(tree, values or {}, None if values else origin)
    except InputError as error:
        if values and origin:
            _blame_file(path, origin, error)
        raise
    for key, factor in split_factors(values or {})[1].items():
        if factor_of(factor) and flatten(scenario).get(key) == 0:
            tell(f"{key}={factor} comes to 0. To raise a value from 0, give a number.")
    return Schedule(validate(anchored(scenario.model_dump(), Path.cwd()))).scenario


def _blame_file(path: Path, origin: str, error: InputError) -> None:
    """Name the file if it is at fault by itself, rather than the values that were laid over it."""
    try:
        validate(_read(path))
    except InputError as alone:
        if str(alone) == str(error):
            validate(_read(path), origin)


def _locate(name: str) -> Path:
    path, names = Path(absolute(name, Path())), bundled()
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


def anchored(value: Any, folder: Path, key: str = "") -> Any:
    """A value of a key, or a whole tree of settings, with its paths made absolute."""
    if isinstance(value, Mapping):
        return {
            name: anchored(item, folder, f"{key}.{name}".lstrip("."))
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(
            anchored(item, folder, f"{key}.{n}") for n, item in enumerate(value)
        )
    if not isinstance(value, str) or is_placeholder(value):
        return value
    # A sweep's values, points and changes hold other keys' values.
    key = re.sub(r"^sweep\.(?:vary\.(.*)\.\d+|points\.\d+\.(.*))$", r"\1\2", key)
    if plain_key(key) in (*ALL_PATH_KEYS, "sweep.points"):
        return absolute(value, folder)
    is_code = plain_key(key) in CODE_KEYS or key.startswith(("sweep.policies.", "sweep.metrics."))
    return anchor(value, folder) if is_code else value

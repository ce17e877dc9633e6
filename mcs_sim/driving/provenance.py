"""What a run is made from: its inputs and its code, each known by a digest of its content."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import TypeAlias

from mcs_sim.digests import digest, file_digest, stamp
from mcs_sim.errors import InputError
from mcs_sim.policies.registry import Found, find_policy
from mcs_sim.record.folder import versions
from mcs_sim.scenario.frames import Frame
from mcs_sim.scenario.references import CODE_KEYS, plain_key, references
from mcs_sim.scenario.settings import Scenario
from mcs_sim.sources.files import input_files, inputs
from mcs_sim.usercode.code import Code, find

MadeFrom: TypeAlias = dict[str, dict[str, str]]
"""By the key that it was given under, each ingredient's `name` and `digest`, and code's `logic`."""

PACKAGE = "mcs-sim"


class ChangedInputError(InputError):
    """No one version of the input stands behind the result."""


def with_code(scenario: Scenario, *, frozen: bool = False) -> Scenario:
    """The scenario with its code found, as that is now. `frozen` copies live objects too."""
    found: dict[str, Found] = {}
    for key, given in references(scenario, *CODE_KEYS):
        code = find_policy(given) if plain_key(key) == "policy" else find(given, "model")
        found[key] = code.frozen() if frozen and isinstance(code, Code) else code
        str(found[key])  # which digests a live object before it runs
    return scenario.with_values(found) if found else scenario


@cache
def package_digest() -> str:
    package = Path(__file__).parents[1]
    files = sorted([*package.rglob("*.py"), *package.rglob("*.npz")], key=Path.as_posix)
    contents = [digest(file.read_bytes().replace(b"\r\n", b"\n")) for file in files]
    return digest(repr([versions()[PACKAGE], contents]))


def code_entry(code: Code) -> dict[str, str]:
    return {"name": code.name or code.label, "digest": code.digest, "logic": code.digests.logic}


def is_same(entry: dict[str, str], other: dict[str, str]) -> bool:
    """Whether two ingredients have the same content or, if they are code, do the same."""
    return any(entry[kind] == other.get(kind) for kind in entry.keys() & {"digest", "logic"})


def _files_entry(files: list[Path], *, names_matter: bool = False) -> dict[str, str]:
    top = os.path.commonpath([file.parent for file in files]) if names_matter else None
    contents = [(top and file.relative_to(top).as_posix(), file_digest(file)) for file in files]
    name = str(files[0]) + f" or one of {len(files) - 1:,} more" * (len(files) > 1)
    return {"name": name, "digest": digest(repr(contents))}


def market_made_from(scenario: Scenario) -> MadeFrom:
    made: MadeFrom = {}
    for key, source in inputs(scenario).items():
        if isinstance(source, Frame):
            made[key] = {"name": "a DataFrame", "digest": source.digest}
        else:  # in a trace, a file's or a folder's name can be its vehicle's
            made[key] = _files_entry(source, names_matter=key == "market.trace.path")
    return made


def code_made_from(scenario: Scenario, policy: Found, policy_files: Iterable[Path]) -> MadeFrom:
    """Of a scenario that has been through `with_code`."""
    given = {"policy": policy, **dict(references(scenario, *CODE_KEYS))}
    made = {key: code_entry(code) for key, code in given.items() if isinstance(code, Code)}
    if files := list(map(Path, policy_files)):
        made["policies"] = _files_entry(files)
    return made | {PACKAGE: {"name": versions()[PACKAGE], "digest": package_digest()}}


@contextmanager
def reading(scenario: Scenario) -> Iterator[MadeFrom]:
    """The digests of the market's inputs, which hold for all that is read inside."""
    before = {file: stamp(file) for file in input_files(scenario)}
    yield market_made_from(scenario)
    after = {file: stamp(file) for file in input_files(scenario)}
    for file in before | after:
        if before.get(file) != after.get(file):
            raise ChangedInputError(f"the input file {file} changed while it was being read")

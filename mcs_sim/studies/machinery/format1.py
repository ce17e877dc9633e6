"""Whether the runs of a format 1 sweep, which carry no digests, belong with those of today."""

import inspect
import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import cloudpickle

from mcs_sim.digests import digest, file_digest
from mcs_sim.policies.registry import ENTRY_POINT_GROUP, NAMES
from mcs_sim.studies.machinery.contenders import Contender
from mcs_sim.studies.machinery.grid import Grid
from mcs_sim.usercode.names import file_of


def change_since_format_1(old: dict[str, Any], grid: Grid) -> str | None:
    """That manifest has a digest for each input file, and a fingerprint of each policy."""
    for contender in grid.contenders:
        stored = old["policies"].get(contender.label, {}).get("fingerprint")
        if stored and stored != _fingerprint_of(contender):
            return f"the source of policy '{contender.label}' has changed"
    now = {str(path): file_digest(path) for path in grid.inputs}
    varied = {str(v) for values in (*old["vary"].values(), *grid.vary.values()) for v in values}
    for own, other in ((now, old["inputs"]), (old["inputs"], now)):
        for path, content in own.items():
            # Another point, or another policy, may read files of its own.
            optional = path not in other and (path in varied or path.endswith((".npz", ".py")))
            if not optional and content not in other.values():
                return f"the input file {path} has changed"
    return None


def _fingerprint_of(contender: Contender) -> str:
    name = contender.name
    if name is None:
        return _fingerprint(contender.given)
    if name in NAMES:
        return name
    module, _, attribute = name.rpartition(":")
    if file := file_of(name):
        return digest(attribute.encode() + Path(file).read_bytes())
    if not module:
        return _fingerprint(entry_points(group=ENTRY_POINT_GROUP)[name].load())
    return _fingerprint(getattr(import_module(module), attribute))


def _fingerprint(policy: Any) -> str:
    """A digest of a policy's code, and of an object's state or the values that a function holds."""
    if inspect.isfunction(policy):
        held = (policy.__defaults__, inspect.getclosurevars(policy).nonlocals)
        return digest(_code(policy).encode() + _state(held))
    parts = inspect.getmro(policy if inspect.isclass(policy) else type(policy))
    state = b"" if inspect.isclass(policy) else _state(policy)
    return digest("\n".join(map(_code, parts)).encode() + state)


def _state(value: Any) -> bytes:
    """Pickles of sets and of classes differ between processes, so containers are walked."""
    if isinstance(value, Mapping):
        return b"{%s}" % b",".join(
            sorted(_state(key) + b":" + _state(item) for key, item in value.items())
        )
    if isinstance(value, list | tuple | set | frozenset):
        items = list(map(_state, value))
        return b"[%s]" % b",".join(items if isinstance(value, list | tuple) else sorted(items))
    if inspect.isclass(value) or inspect.isfunction(value):
        return _code(value).encode()
    if hasattr(value, "recruit") and hasattr(value, "__dict__"):
        return _state(vars(value))
    return bytes(cloudpickle.dumps(value))


def _code(part: Any) -> str:
    return f"{part.__qualname__}\n{_source(part)}"


def _source(part: Any) -> str:
    if part.__module__.partition(".")[0] in ("builtins", "mcs_sim", "typing"):
        return ""
    try:
        # A script also holds its sweep's own arguments, which may change.
        return inspect.getsource(
            part if part.__module__ == "__main__" else sys.modules[part.__module__]
        )
    except (OSError, TypeError, KeyError):  # typed at a prompt, so only its bytecode exists
        functions = (
            [part] if inspect.isfunction(part) else filter(inspect.isfunction, vars(part).values())
        )
        return "".join(_bytecode(function.__code__) for function in functions)


def _bytecode(code: Any) -> str:
    constants = [
        _bytecode(item) if inspect.iscode(item) else _state(item) for item in code.co_consts
    ]
    return repr((code.co_code, code.co_names, constants))

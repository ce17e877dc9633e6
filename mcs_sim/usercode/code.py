"""A user's policy, model or metric, whether it was given by name or as a Python object."""

import importlib
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from mcs_sim.digests import digest
from mcs_sim.errors import InputError, causes, suggest, tell
from mcs_sim.usercode.fingerprint import fingerprint
from mcs_sim.usercode.names import anchor, file_of, is_placeholder, label_of
from mcs_sim.usercode.packing import pack, unpack
from mcs_sim.usercode.session import Session
from mcs_sim.usercode.sources import Source, in_library, logic_of

Listener: TypeAlias = Callable[["Code", Session], object]

_LISTENERS: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


class Digests(NamedTuple):
    """Two pieces of code are the same if either of these is, wherever their files are."""

    exact: str
    """Of its text, to the byte. The first sweeps stored no other."""
    logic: str
    """Of what it does, which no comment changes."""

    @classmethod
    def of(cls, value: object, host: object) -> "Digests":
        exact = fingerprint(value, host, with_lines=True)
        return cls(exact, fingerprint(value, host) if sys.version_info >= (3, 13) else exact)


class Code:
    label: str
    digests: Digests
    name: str | None = None
    """How to find it again, unless it was given as a Python object."""

    def open(self) -> Session:
        """A session whose `value` is the class, function or object, ready for one run."""
        raise NotImplementedError

    def frozen(self) -> "Frozen":
        """As it is now, whatever happens to its files or its object later."""
        raise NotImplementedError

    def _noted(self, session: Session) -> Session:
        for listener in _LISTENERS.get():
            listener(self, session)
        return session

    @property
    def digest(self) -> str:
        return self.digests.exact

    def __str__(self) -> str:
        return self.name or f"<{self.label} {self.digest[:8]}>"

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code | str) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


class Live(Code):
    """An object of the running program, used as it is."""

    def __init__(self, value: Any, host: object = None) -> None:
        self.value, self.label, self._host = value, label_of(value), host

    @cached_property
    def digests(self) -> Digests:  # type: ignore[override]
        return Digests.of(self.value, self._host)

    def open(self) -> Session:
        return self._noted(Session(self.label, value=self.value))

    def frozen(self) -> "Frozen":
        try:
            packed = pack(self.value, self._host)
        except Exception as error:
            raise InputError(
                f"'{self.label}' cannot be copied: {error}. Open files and the like in its "
                "methods, or give it as my_file.py:name."
            ) from None
        reader = Session(self.label, {})
        reader.call(reader.read_ahead, [*packed.imports, *packed.modules])
        whole = (self.value, packed.modules) if packed.modules else self.value
        own = Digests.of(whole, self._host)
        frozen = Frozen(self.label, None, own, reader.sources, pickled=packed.content)
        if not packed.is_whole:
            fresh = Session(self.label, reader.sources)
            value, modules = fresh.call(unpack, packed.content, self._host)
            copy = (value, modules) if modules else value
            if fresh.call(fingerprint, copy, self._host) != own.logic:
                raise InputError(
                    f"'{self.label}' uses a module that holds something that cannot be copied, "
                    "such as an open file, and that this program has changed since importing it. "
                    "Open files inside methods, or pass the settings as options."
                )
        return frozen


class Frozen(Code):
    """Self-contained: it can go to another machine, and each session starts from the same state."""

    def __init__(
        self,
        label: str,
        name: str | None,
        own: Digests,
        sources: Mapping[str, Source],
        *,
        entry: tuple[str, str] = ("", ""),
        pickled: bytes | None = None,
    ) -> None:
        self.label, self.name, self.sources = label, name, dict(sources)
        self._entry, self._pickled = entry, pickled
        modules = [(name, _digests_of(self.sources[name])) for name in sorted(self.sources)]
        whole = (repr([own[kind], [(n, each[kind]) for n, each in modules]]) for kind in (0, 1))
        self.digests = Digests(*map(digest, whole)) if modules else own

    def frozen(self) -> "Frozen":
        return self

    def open(self, host: object = None) -> Session:
        file = file_of(self.name or "")
        folders = [str(file.parent)] if file else []
        session = self._noted(Session(self.label, self.sources, self._entry[0], folders))
        if self._pickled is None:
            session.value = session.call(self._import)
        else:
            session.value, modules = session.call(unpack, self._pickled, host)
            session.adopt(modules)
        return session

    def _import(self) -> Any:
        module_name, attribute = self._entry
        where = file_of(self.name or "") or module_name
        try:
            value: Any = importlib.import_module(module_name)
        except (ModuleNotFoundError, TypeError, ValueError) as error:
            if isinstance(error, ModuleNotFoundError) or module_name not in self.sources:
                raise InputError(f"Cannot import '{where}': {error}.") from None
            raise
        for part in attribute.split("."):
            if not hasattr(value, part):
                raise InputError(f"{where} has no '{attribute}'. {_hint(part, value)}")
            value = getattr(value, part)
        return value


def _digests_of(source: Source) -> Digests:
    return Digests(digest(source.text), logic_of(source.text))


def _hint(wanted: str, module: Any) -> str:
    own = [
        name
        for name, value in vars(module).items()
        if not name.startswith("_")
        and (callable(value) or hasattr(value, "recruit"))
        and getattr(value, "__module__", None) == module.__name__
    ]
    return suggest(wanted, own) if own else "It holds no policy at all, nor any function."


def find(given: object, what: str, *, group: str = "", built_in: Iterable[str] = ()) -> Code:
    """The code as it is now. `what` names its role, and `group` its entry points, if any."""
    if isinstance(given, Live):
        return Live(given.value)  # its state may have changed since it was digested
    if isinstance(given, Code):
        return given
    if not isinstance(given, str):
        return Live(given)
    if is_placeholder(given):
        raise InputError(f"The {what} {given} was a Python object. Pass it again.")
    name = anchor(given, Path.cwd())
    module, _, attribute = (part.strip() for part in name.rpartition(":"))
    if not module:
        installed = entry_points(group=group) if group else entry_points().select(name="")
        if name not in installed.names:
            known = [*built_in, *installed.names]
            raise InputError(
                f"Unknown {what} '{name}'. {suggest(name, known) + ' ' if known else ''}"
                f"Give your own as my_file.py:{'MyPolicy' if what == 'policy' else 'name'}."
            )
        module, attribute = installed[name].module, installed[name].attr
    if module in sys.modules and (module == "__main__" or not sys.modules[module].__spec__):
        return Live(Frozen(name, name, Digests("", ""), {}, entry=(module, attribute))._import())
    return _read(name, module, attribute, what)


def _read(name: str, module: str, attribute: str, what: str) -> Frozen:
    sources = {}
    if file := file_of(name):
        if not file.is_file():
            raise InputError(f"The {what} file {file} does not exist.")
        # A name of its own, so that a file called random.py hides no library.
        module = "mcs_sim_user_" + re.sub(r"\W", "_", file.stem)
        sources[module] = Source(str(file), file.read_bytes())
    importlib.invalidate_caches()
    label, entry, own = label_of(name), (module, attribute), Digests(attribute, attribute)
    # Running it shows the imports that it computes, and reading it those inside its functions.
    trial = Frozen(label, name, own, sources, entry=entry).open()
    trial.call(trial.read_ahead, list(trial.sources))
    _tell_of_lost_state(trial, name)
    return Frozen(label, name, own, trial.sources, entry=entry)


def _tell_of_lost_state(trial: Session, name: str) -> None:
    for module in sorted(trial.sources.keys() & sys.modules.keys()):
        live = fingerprint(sys.modules[module])
        with suppress(Exception):  # a run will say what is wrong with it
            if trial.call(lambda m: fingerprint(importlib.import_module(m)), module) != live:
                tell(
                    f"'{name}' starts from its files, and not from the module {module} as this "
                    "program has it now. To use that, pass the class or function itself."
                )


@contextmanager
def noting(listener: Listener) -> Iterator[None]:
    """Tell the listener of each session that is opened inside."""
    token = _LISTENERS.set((*_LISTENERS.get(), listener))
    try:
        yield
    finally:
        _LISTENERS.reset(token)


@contextmanager
def late_imports() -> Iterator[dict[str, str]]:
    """Both digests of each module that frozen code imports inside, by a name that it computes."""
    digests: dict[str, str] = {}
    opened: list[tuple[Code, Session]] = []
    try:
        with noting(lambda code, session: opened.append((code, session))):
            yield digests
    finally:
        for code, session in opened:
            for name, source in session.sources.items():
                if isinstance(code, Frozen) and name not in code.sources:
                    digests[f"{name} of '{code.label}'"] = " ".join(_digests_of(source))


def describe(error: BaseException) -> str:
    """An error in one line, with the last place in a user's own code that it passed through."""
    text = f"{type(error).__name__}: {error}"
    # Only frames below one of ours count: those above are the program that called us.
    for cause in reversed(list(causes(error))):
        frames = traceback.extract_tb(cause.__traceback__)
        for frame in reversed(frames[1:]):
            if not in_library(frame.filename):
                place = f"({frame.filename}, line {frame.lineno})"
                return text if place in text else f"{text} {place}"
    return text

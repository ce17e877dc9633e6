"""The errors that a user can mend. The command line prints them without a traceback."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class InputError(ValueError):
    """A scenario, file or argument cannot be used. The message says where, and what to change.

    Examples:
        >>> try:
        ...     mcs_sim.load_scenario("paper", {"dropout.rat": 0.3})
        ... except mcs_sim.InputError as error:
        ...     print(error)
        unknown key 'dropout.rat'. Did you mean 'dropout.rate'?
    """


class LimitError(InputError):
    """An exact answer needs more work or memory than the stated limit allows."""


class PolicyError(InputError):
    """A policy broke a rule of the market. The message names the policy, the slot and the rule.

    Examples:
        >>> class Spendthrift(mcs_sim.IParts):
        ...     def plan(self, market):
        ...         return market.pairs.by_task(market.eligible)[0]  # everyone, for one task
        >>> try:
        ...     mcs_sim.run("paper", policy=Spendthrift)
        ... except mcs_sim.PolicyError as error:
        ...     print(error)
        Policy 'Spendthrift' broke a rule in epoch 0, slot 0: overspending. Task 't0' would ...
    """


class MissingExtraError(InputError, ImportError):
    """A feature needs an optional package."""


@contextmanager
def needs_extra(extra: str) -> Iterator[None]:
    """Wrap the imports of an extra, so that their absence names the install command."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"This needs {error.name}, from the '{extra}' extra. In a clone of mcs-sim, run: "
            f'pip install ".[{extra}]"'
        ) from None


def spelt_out(text: object) -> str:
    """Users' text with its control characters as escapes, which no terminal obeys."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(text))


def tell(message: str) -> None:
    """Say what cannot wait for the result: on standard error, unless logging is set up."""
    logging.getLogger("mcs_sim").warning("%s", spelt_out(message))


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """An error, and those that led to it."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or (None if error.__suppress_context__ else error.__context__)


def raise_if_interrupted(error: BaseException) -> None:
    """Compiled code turns Ctrl-C into a SystemError, which would pass for a failed run."""
    for cause in causes(error):
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the choice nearest to a mistyped word, or else all of them."""
    known = list(choices)
    nearest = get_close_matches(word.lower(), known, n=1)
    if not known:
        return "There is none to choose from."
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(known)}."

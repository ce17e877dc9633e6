"""The kinds of value that settings take."""

import json
import re
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    ValidationError,
)
from pydantic_core import PydanticCustomError, to_jsonable_python

from mcs_sim.model.market import Span
from mcs_sim.scenario.frames import Frame, path_or_frame
from mcs_sim.usercode.code import Code, Live

LARGEST_NUMBER = 1e12
"""Far above any real setting, and far enough below overflow that sums stay finite."""
# No leading zeros, which a time of day such as 08:00:00 has.
NUMBER = r"\s*([+-]?(?:(?:0|[1-9]\d{0,30})(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][+-]?\d\d?)?)\s*"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _folded(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Numeric = BeforeValidator(_not_boolean)
Word = BeforeValidator(_folded)

Count = Annotated[int, Numeric, Field(ge=1)]
Probability = Annotated[float, Field(ge=0, le=1), Numeric]
Amount = Annotated[float, Field(ge=0, le=LARGEST_NUMBER), Numeric]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER), Numeric]
Redundancy = Annotated[float, Field(ge=0, lt=1), Numeric]


def _span_of(kind: Any) -> PlainValidator:
    number = TypeAdapter(kind, config=ConfigDict(allow_inf_nan=False))

    def end(value: Any) -> float:
        try:
            return float(number.validate_python(value))
        except ValidationError as error:
            raise ValueError(plain_message(error.errors()[0]["msg"])) from None

    def span(value: Any) -> Span:
        is_several_as_text = isinstance(value, str) and re.search("[,:]", value)
        if not isinstance(value, list | tuple) and not is_several_as_text:
            return end(value)
        if is_several_as_text or len(value) != 2:
            raise PydanticCustomError(
                "tuple_type", "should be one number, or a range such as [1, 2]"
            )
        low, high = end(value[0]), end(value[1])
        if low > high:
            raise ValueError("should give the lower end of the range first")
        return low, high

    return PlainValidator(span)


_AsIs = PlainSerializer(lambda value: value, return_type=Any)
ProbabilitySpan = Annotated[Span, _span_of(Probability), _AsIs]
AmountSpan = Annotated[Span, _span_of(Amount), _AsIs]
PositiveSpan = Annotated[Span, _span_of(Positive), _AsIs]
SlotsSpan = Annotated[Span, _span_of(Annotated[Count, Field(le=10**9)]), _AsIs]
RedundancySpan = Annotated[Span, _span_of(Redundancy), _AsIs]


def as_code(value: Any) -> str | Code | None:
    if value is None or isinstance(value, str | Code):
        return value
    if callable(value) or hasattr(value, "recruit"):
        return Live(value)
    raise ValueError('should be a function or a class, or its name as in "my_file.py:name"')


def storable(value: Any) -> Any:
    """A value as JSON holds it. A Python object is stored by its name and digest."""
    if isinstance(value, Mapping):
        return {str(key): storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [storable(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return storable(value.tolist())
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    return to_jsonable_python(
        value, fallback=lambda item: str(item if isinstance(item, Code | Frame) else Live(item))
    )


def shown(value: Any) -> str:
    """A value as it would be typed after --set."""
    stored = storable(value)
    return stored if isinstance(stored, str) else json.dumps(stored, ensure_ascii=False)


Stored = PlainSerializer(storable, return_type=Any, when_used="json")
Model = Annotated[Any, PlainValidator(as_code), Stored]
"""None, the name of a user's function, or its `Code`."""
TEAM_RULES = ("paper", "best", "sum")
FORECASTS = ("constant", "learned")


def _named_or_own(names: tuple[str, ...]) -> PlainValidator:
    def model(value: Any) -> str | Code | None:
        if isinstance(value, str) and _folded(value) in names:
            return str(_folded(value))
        if isinstance(value, Code) or callable(value) or re.search("^<|:", str(value)):
            return as_code(value)
        ours = ", ".join(f'"{name}"' for name in names)
        raise ValueError(f'should be {ours}, a function, or its name as "my_file.py:name"')

    return PlainValidator(model)


TeamModel = Annotated[Any, _named_or_own(TEAM_RULES), Stored]
ForecastModel = Annotated[Any, _named_or_own(FORECASTS), Stored]
Rows = Annotated[Any, PlainValidator(path_or_frame), Stored]
"""None, a path, or a `Frame`."""


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def value_at(tree: Any, key: str) -> Any:
    """The value of a dotted key in a dumped scenario."""
    if isinstance(tree, Mapping) and key in tree:
        return tree[key]
    head, _, rest = key.partition(".")
    branch = tree[int(head)] if isinstance(tree, list | tuple) else tree[head]
    return value_at(branch, rest) if rest else branch


def ends(span: Span) -> tuple[float, float]:
    return span if isinstance(span, tuple) else (span, span)


def plain_message(message: str) -> str:
    """Pydantic's message, worded to follow the name of a key."""
    return re.sub(r"^(Value error, |Input )", "", message)


_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}


def duration_s(text: str) -> int:
    match = re.fullmatch(r"(\d{1,6})\s*(s|min|h|d|w)", text)
    if match is None or int(match[1]) == 0:
        raise ValueError('should be a length of time such as "30min", "6h", "1d" or "1w"')
    return int(match[1]) * _SECONDS[match[2]]


def _valid_duration(text: str) -> str:
    duration_s(text)
    return text


Duration = Annotated[str, Word, AfterValidator(_valid_duration)]

"""The kinds of value that settings take."""

import re
from datetime import timedelta
from typing import Annotated, Any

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

from mcs_sim.model.market import Span

LARGEST_NUMBER = 1e12
"""Far above any real setting, and far enough below overflow that sums stay finite."""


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
        if not isinstance(value, list | tuple):
            return end(value)
        if len(value) != 2:
            raise ValueError("should be one number, or a range such as [1, 2]")
        low, high = end(value[0]), end(value[1])
        if low > high:
            raise ValueError("should give the lower end of the range first")
        return low, high

    return PlainValidator(span)


_AsIs = PlainSerializer(lambda value: value, return_type=Any)
ProbabilitySpan = Annotated[Span, _span_of(Probability), _AsIs]
AmountSpan = Annotated[Span, _span_of(Amount), _AsIs]
PositiveSpan = Annotated[Span, _span_of(Positive), _AsIs]
RedundancySpan = Annotated[Span, _span_of(Redundancy), _AsIs]


def ends(span: Span) -> tuple[float, float]:
    return span if isinstance(span, tuple) else (span, span)


def plain_message(message: str) -> str:
    """Pydantic's message, worded to follow the name of a key."""
    return re.sub(r"^(Value error, |Input )", "", message)


_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}


def duration(text: str) -> timedelta:
    match = re.fullmatch(r"(\d{1,6})\s*(s|min|h|d|w)", text)
    if match is None or int(match[1]) == 0:
        raise ValueError('should be a length of time such as "30min", "6h", "1d" or "1w"')
    return timedelta(seconds=int(match[1]) * _SECONDS[match[2]])


def _valid_duration(text: str) -> str:
    duration(text)
    return text


Duration = Annotated[str, Word, AfterValidator(_valid_duration)]

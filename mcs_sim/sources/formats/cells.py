"""Turning cells into ids and numbers, however people spell them."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcs_sim.model.market import Bools, Floats
from mcs_sim.sources.formats.table import Batch

_NO_VALUE = {"na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"}
_DEGREES = re.compile(r"(end_)?(lat|lon)")
_TRUTH = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d*|[1-9]\d{{0,2}}([{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?(?=[{decimal}]?\d){whole}([{decimal}]\d*)?(e[+-]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}


def ids(batch: Batch, column: str) -> pa.Array:
    """Ids as text, which may be dictionary-encoded. Whole numbers become their digits."""
    cells = batch.columns[column]
    if pa.types.is_dictionary(cells.type) and pa.types.is_string(cells.type.value_type):
        return cells
    if pa.types.is_floating(cells.type):  # as pandas saves whole numbers with a blank among them
        cells = pc.if_else(pc.is_nan(cells), None, cells)
        with suppress(pa.ArrowInvalid):
            cells = cells.cast(pa.int64())
    try:
        return cells.cast(pa.string())
    except pa.ArrowException:
        raise batch.error(column, 0, f"ids should be text, not {cells.type}.") from None


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes sense of it."""
    text = re.sub(r"\s", " ", cell.lower().replace("−", "-")).strip("$€£ ")
    if text in _NO_VALUE or text in _TRUTH:
        return dict.fromkeys(_SPELLINGS, _TRUTH.get(text, np.nan))
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    return {
        mark: float(re.sub(rf"[^\de+\-{mark}]", "", text).replace(",", ".")) / scale
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(text)
    }


class NumberReader:
    """Reads the numeric columns of one file.

    `1,234` can mean two things. The file's other cells settle which, or else the setting must.
    """

    def __init__(self, decimal: str, setting: str) -> None:
        self._setting = setting
        self._fixed = None if decimal == "auto" else decimal
        self._seen: set[str] = set()

    def read(self, batch: Batch, columns: Iterable[str]) -> dict[str, Floats]:
        """The named columns that the batch has, with NaN for a blank."""
        cells = {name: batch.columns[name] for name in columns if name in batch.columns}
        # Files with decimal commas are the ones that use another delimiter.
        usual_point = batch.delimiter in (None, ",", " ")
        if self._fixed == "." or (self._fixed is None and usual_point and "," not in self._seen):
            try:
                return {name: _as_floats(column) for name, column in cells.items()}
            except pa.ArrowException:
                pass
        values, spelt = {}, {}
        for name, column in cells.items():
            if not pa.types.is_string(column.type):
                values[name] = self._typed(batch, name)
            elif (plain := self._plain(column)) is not None:
                values[name] = plain
            else:
                coded = column.fill_null("nan").dictionary_encode()
                spelt[name] = coded, [_readings(cell) for cell in coded.dictionary.to_pylist()]
        for _, readings in spelt.values():
            self._seen.update(mark for options in readings if len(options) == 1 for mark in options)
        if not self._seen:  # 41.501 degrees are not 41,501
            for options in (o for name in filter(_DEGREES.match, spelt) for o in spelt[name][1]):
                if len(marks := [mark for mark in options if abs(options[mark]) <= 180]) == 1:
                    self._seen.update(marks)
        for name, (coded, readings) in spelt.items():
            codes = np.asarray(coded.indices)
            is_number = np.array([bool(options) for options in readings], dtype=np.bool_)
            batch.reject(name, ~is_number[codes], "'{}' is not a number.".format)
            chosen = np.full(len(readings), np.nan)
            for code in np.flatnonzero(is_number).tolist():
                try:
                    chosen[code] = self._choose(coded.dictionary[code], readings[code], usual_point)
                except ValueError as problem:
                    raise batch.error(name, int(np.argmax(codes == code)), str(problem)) from None
            values[name] = chosen[codes]
        return values

    def _plain(self, column: pa.Array) -> Floats | None:
        """The fast way, once the decimal mark is settled, for cells with no other mark."""
        settled = {self._fixed} if self._fixed else self._seen
        if settled == {","} and not pc.match_substring(column, ".").true_count:
            column = pc.replace_substring(column, ",", ".")
        elif settled != {"."}:
            return None
        try:
            return _as_floats(column)
        except pa.ArrowException:
            return None

    @staticmethod
    def _typed(batch: Batch, name: str) -> Floats:
        try:
            return _as_floats(batch.columns[name])
        except pa.ArrowException:
            raise batch.error(
                name, 0, f"expected numbers, not {batch.columns[name].type}."
            ) from None

    def _choose(self, cell: pa.Scalar, options: dict[str, float], usual_point: bool) -> float:
        if self._fixed in options:
            return options[self._fixed]
        first, *others = options.values()
        if not others or others[0] == first or np.isnan(first):
            return first
        if len(self._seen) == 1:
            return options[next(iter(self._seen))]
        if usual_point and not self._seen and "," not in cell.as_py():
            return options["."]
        raise ValueError(
            f"'{cell}' could be {options['.']:g} or {options[',']:g}. "
            f'Set {self._setting} to "." or ",".'
        )


def _as_floats(column: pa.Array) -> Floats:
    floats = pc.cast(column, pa.float64(), safe=False)
    return np.asarray(floats.to_numpy(zero_copy_only=False), dtype=np.float64)


def require(batch: Batch, column: str, valid: Bools, rule: Callable[[str], str]) -> None:
    """Refuse the first cell that is not valid. `rule` words the problem, given that cell."""
    batch.reject(
        column, ~valid, lambda cell: rule(f"'{cell.as_py()}'" if cell.is_valid else "a blank")
    )

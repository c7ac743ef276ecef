"""Read a column as numbers or flags, however its cells are spelled.

Text is parsed once per distinct value. A spelling with two readings is refused.
"""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import BoolArray, FloatArray, IntArray

# A dash is left out: in accounts it often stands for zero.
MISSING_LABEL = frozenset(["", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"])
# Among labels these may be meant: a treatment of "none".
_MISSING_VALUE = MISSING_LABEL | {"none", "nat"}
FLAGS = dict.fromkeys(["yes", "y", "true", "t"], 1.0) | dict.fromkeys(
    ["no", "n", "false", "f"], 0.0
)
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\0\ufeff\u200b\u200e\u200f")
_SIGNS = str.maketrans("−－＋．，％", "--+.,%")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}\s'’]\d{{3}})+"
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}]?\d)(?P<whole>{grouped}|\d*)"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:e(?P<power>[+-]?\d{{1,4}}))?"
        r"\s*(?P<percent>%?)"
    )


_CONVENTIONS = (_number_pattern(".", ","), _number_pattern(",", "."))


def column_error(
    column: pd.Series, problem: str, values: Iterable[Any], fix: str
) -> ValueError:
    """Build the error that names a column, a few of its values and the fix."""
    return ValueError(f"Column {column.name!r} {problem}: {preview(values)}. {fix}")


def tidy(cell: Any) -> str:
    """Return a cell as text, without the differences that a reader cannot see."""
    return unicodedata.normalize("NFC", str(cell)).translate(_INVISIBLE).strip()


def holds_text(column: pd.Series) -> bool:
    """Whether cells must be read one by one: objects, categories or any kind of text."""
    return column.dtype.kind in "OU"


def distinct_cells(
    column: pd.Series, missing: frozenset[str] = _MISSING_VALUE
) -> tuple[IntArray, list[Any]]:
    """Return each row's code (-1 if missing) and the distinct cells, text tidied."""
    codes, uniques = pd.factorize(column)
    cells = [tidy(cell) if isinstance(cell, str) else cell for cell in uniques.tolist()]
    present = np.array(
        [not (isinstance(cell, str) and cell.casefold() in missing) for cell in cells],
        dtype=bool,
    )
    renumbered = np.append(np.where(present, np.cumsum(present) - 1, -1), -1)
    return renumbered[codes], [cells[j] for j in np.flatnonzero(present)]


def is_blank(column: pd.Series) -> BoolArray:
    """Mark the cells that are missing, in any spelling."""
    if holds_text(column):
        return distinct_cells(column)[0] < 0
    return column.isna().to_numpy()


def read_numbers(column: pd.Series) -> FloatArray:
    """Return finite floats, with NaN for missing cells; possibly a view of the input."""
    if column.dtype.kind in "biuf":
        is_plain = isinstance(column.dtype, np.dtype)
        options = {} if is_plain else {"na_value": np.nan}
        numbers = column.to_numpy(dtype=np.float64, **options)
    else:
        codes, cells = distinct_cells(column)
        numbers = np.append(_parse_numbers(column, cells), np.nan)[codes]
    infinite = np.isinf(numbers)
    if infinite.any():
        raise column_error(
            column,
            f"is infinite in row {preview(column.index[infinite])}",
            np.unique(numbers[infinite]),
            "Cap those values, or mark them as missing with "
            "panel.replace([np.inf, -np.inf], np.nan).",
        )
    return numbers


def _parse_numbers(column: pd.Series, cells: list[Any]) -> list[float]:
    texts = [cell for cell in cells if not isinstance(cell, Real | Decimal | np.bool_)]
    meaning = dict(zip(texts, _parse_texts(column, list(map(str, texts))), strict=True))
    return [meaning[cell] if cell in meaning else float(cell) for cell in cells]


def _parse_texts(column: pd.Series, texts: list[str]) -> list[float]:
    """Read every text of a column by one convention for the decimal mark."""
    if all(text.casefold() in FLAGS for text in texts):
        return [FLAGS[text.casefold()] for text in texts]
    point, comma = ([_parse_number(t, rule) for t in texts] for rule in _CONVENTIONS)
    rows = list(zip(texts, point, comma, strict=True))
    if unread := [text for text, a, b in rows if a is None and b is None]:
        raise column_error(
            column,
            "holds values that are not numbers",
            unread,
            "Correct them, or list them in read_csv's na_values if they mean missing. If "
            "they are labels, use .astype('category'), or pandas.get_dummies for lags.",
        )
    if None in point and None in comma:
        raise column_error(
            column,
            "mixes decimal points and decimal commas",
            [texts[comma.index(None)], texts[point.index(None)]],
            "Use one of them throughout.",
        )
    if None not in point + comma and any("," in text for text in texts):
        raise column_error(
            column,
            "is ambiguous, as its commas may mark decimals or thousands",
            [text for text in texts if "," in text],
            "Pass decimal=',' or thousands=',' to read_csv.",
        )
    numbers: list[Any] = comma if None in point else point
    percent = [text for text in texts if "%" in text]
    bare = [t for t, x in zip(texts, numbers, strict=True) if x and "%" not in t]
    if percent and bare:
        raise column_error(
            column,
            "mixes percentages and bare numbers",
            percent[:2] + bare[:2],
            "Write all of them with % or all without.",
        )
    return numbers


def _parse_number(text: str, convention: re.Pattern[str]) -> float | None:
    text = text.casefold().translate(_SIGNS)
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", text):  # as accountants write them
        text = "-" + (negative[1] or negative[2])
    if text.lstrip("+-") in ("inf", "infinity", "∞"):
        return -np.inf if text.startswith("-") else np.inf
    match = convention.fullmatch(text)
    if match is None:
        return None
    whole = "".join(filter(str.isdigit, match["whole"]))
    # Moving the exponent, unlike dividing by 100, makes 1.1% the same float as 0.011.
    power = int(match["power"] or 0) - 2 * len(match["percent"])
    return float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{power}")


def has_decimal_commas(column: pd.Series) -> bool:
    """Whether a column of numbers has a cell that reads only with a decimal comma."""
    if not holds_text(column):
        return False
    texts = (cell for cell in distinct_cells(column)[1] if isinstance(cell, str))
    return any("," in t and _parse_number(t, _CONVENTIONS[0]) is None for t in texts)


def read_flags(column: pd.Series) -> FloatArray:
    """Return 1 for an event, 0 for none and NaN for a missing cell."""
    if holds_text(column):
        codes, cells = distinct_cells(column)
        cells = [FLAGS.get(str(cell).casefold(), cell) for cell in cells]
        if words := [cell for cell in cells if not re.search(r"\d", str(cell))]:
            raise column_error(
                column,
                "must hold 0/1, true/false or yes/no, but holds",
                words,
                "List the values that are exits in causes=.",
            )
        flags = np.append(_parse_numbers(column, cells), np.nan)[codes]
    else:
        flags = read_numbers(column)
    if ((flags != 0) & (flags != 1) & ~np.isnan(flags)).any():
        raise column_error(
            column,
            "must hold 0/1, true/false or yes/no, but holds",
            np.unique(flags[~np.isnan(flags)]),
            "For R's coding (1 censored, 2 event), pass a column such as status == 2. "
            "For competing risks, list the values that are exits in causes=.",
        )
    return flags

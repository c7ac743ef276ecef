"""Read a column of names: the ids of units, or the labels of a category."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable

import numpy as np
import pandas as pd

from sksurvpen._utils.arrays import preview
from sksurvpen._utils.typing import FloatArray, IntArray
from sksurvpen.panel._cells import (
    MISSING_LABEL,
    column_error,
    distinct_cells,
    holds_text,
    read_numbers,
    tidy,
)

# Single letters stay labels: in a panel of women only, "f" must not turn into false.
_FLAG_WORDS = frozenset(["yes", "no", "true", "false"])
_TYPOGRAPHY = str.maketrans("‘’´`“”‐‑–—", "''''\"\"----")
# A two-byte letter of UTF-8 that was read in a Western code page: "Ã¼" for "ü".
_MISDECODED = re.compile(r"[Â-Ñ][^\x00-\x7f]")

# Accents and punctuation, but not what tells 1-23 from 12-3, A- from A+, or <5 from >5.
_ORNAMENT = re.compile(
    r"""[\u0300-\u036f'"()]|,$|(?<=[^\W\d])[-_.,/&\s]+(?=\w)|(?<=\d)[-_.,/&\s]+(?=[^\W\d])"""
)

# Terminal colours, HTML and Markdown, left over from where a name was copied.
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]+/?>|&nbsp;|\*\*")


def read_covariate(column: pd.Series) -> FloatArray | pd.Categorical:
    """Return numbers, or labels if the column is categorical or holds only words."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    if holds_text(column):
        _, cells = distinct_cells(column)
        are_words = all(isinstance(c, str) and not re.search(r"\d", c) for c in cells)
        if are_words and not {cell.casefold() for cell in cells} <= _FLAG_WORDS:
            codes, cells = distinct_cells(column, MISSING_LABEL)
            labels = pd.Categorical(cells)
            _refuse_lookalikes(column, labels.categories.tolist())
            return labels.take(codes, allow_fill=True)
    return read_numbers(column)


def read_ids(column: pd.Series) -> tuple[IntArray, pd.Index]:
    """Return each row's unit number (-1 if missing) and the sorted ids."""
    numbers = column.to_numpy() if column.dtype == np.int64 else np.empty(0)
    if numbers.size and numbers.min() >= 0 and numbers.max() <= 2 * len(numbers):
        # Serial numbers can be counted, which is several times faster than hashing them.
        used = np.bincount(numbers) > 0
        return (used.cumsum() - 1)[numbers], pd.Index(used.nonzero()[0], name=column.name)
    codes, uniques = pd.factorize(column)
    ids = pd.Index(np.asarray(uniques)).infer_objects()
    if ids.dtype.kind == "O":
        # "NA" is a ticker and a country code, so only an empty id is missing.
        ids = pd.Index([tidy(cell) or None for cell in ids.tolist()])
    elif ids.dtype.kind == "f":
        ids = _whole_ids(column, ids)
    merged, ids = pd.factorize(ids, sort=True)
    if ids.dtype.kind == "O":
        _refuse_lookalikes(column, ids.tolist())
        if all(name.isdecimal() for name in ids):
            order = np.argsort([name.zfill(64) for name in ids])
            merged, ids = np.append(np.argsort(order), -1)[merged], ids[order]
    return np.append(merged, -1)[codes], ids.rename(column.name)


def _whole_ids(column: pd.Series, ids: pd.Index) -> pd.Index:
    """Undo the cast to float that one empty row causes in read_csv."""
    rounded = abs(ids) >= 2**53
    if rounded.any():
        raise column_error(
            column,
            "holds ids too long for floating point, so that some may have merged",
            ids[rounded],
            f"Read it as text: read_csv(..., dtype={{{column.name!r}: str}}).",
        )
    return ids.astype(np.int64) if (ids % 1 == 0).all() else ids


def doubtful_names(column: Hashable, names: pd.Index) -> list[str]:
    """Report names that may be one, spelled in two ways, but may also be different."""
    if names.dtype.kind != "O":
        return []
    texts = [name for name in names.tolist() if isinstance(name, str)]
    plain = (_MARKUP.sub("", unicodedata.normalize("NFD", t.casefold())) for t in texts)
    keys = [_ORNAMENT.sub("", text).strip() for text in plain]
    if alike := _sharing_a_key(texts, keys):
        return [
            f"Column {column!r} holds names that differ only by punctuation, accents "
            f"or markup, and are taken as different: {preview(alike)}. Spell each one "
            "way, or number them with pandas.factorize if they really are different."
        ]
    return []


def _sharing_a_key(names: list[str], keys: list[str]) -> list[str]:
    counts = Counter(keys)
    pairs = (pair for pair in zip(keys, names, strict=True) if counts[pair[0]] > 1)
    return [name for _, name in sorted(pairs)]


def _refuse_lookalikes(column: pd.Series, names: list[str]) -> None:
    if alike := _sharing_a_key(names, [_plain_spelling(name) for name in names]):
        raise column_error(
            column,
            "holds names that differ only by case, spacing, punctuation, encoding or "
            "leading zeros",
            alike,
            "Spell each one way, or number them with pandas.factorize if they really "
            "are different.",
        )


def _plain_spelling(name: str) -> str:
    plain = _MISDECODED.sub(_decode_again, name).translate(_TYPOGRAPHY)
    plain = " ".join(unicodedata.normalize("NFKC", plain).casefold().split()).rstrip(".")
    # An id that passed through floating point in one file reads 7.0 beside 7.
    digits = plain.removesuffix(".0")
    return digits.lstrip("0") if digits.isdecimal() else plain


def _decode_again(match: re.Match[str]) -> str:
    try:
        return match[0].encode("cp1252" if max(match[0]) > "ÿ" else "latin1").decode()
    except UnicodeError:
        return match[0]

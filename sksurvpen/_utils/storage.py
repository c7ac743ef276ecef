"""The format in which estimators and results are pickled."""

from typing import Any

import pandas as pd

from sksurvpen._utils.plain_tables import with_tables, without_tables

# Format 1 has no mark and may hold pandas objects. Format 2 holds none.
FORMAT = 2
_MARK = "_sksurvpen_format"


class TableAttribute:
    """An attribute that is held as arrays, and becomes a frame when first read.

    From then on it is that frame, so a column that the user adds stays.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __set__(self, instance: Any, table: pd.DataFrame) -> None:
        vars(instance)[self.name] = without_tables(table)

    def __get__(self, instance: Any, owner: type | None = None) -> pd.DataFrame:
        if instance is None:
            return self
        state = vars(instance)
        if self.name not in state:
            raise AttributeError(
                f"{type(instance).__name__!r} object has no attribute {self.name!r}"
            )
        state[self.name] = with_tables(state[self.name])
        return state[self.name]


class Stored:
    """A mixin that marks the format of a pickle, and keeps pandas out of it.

    A class that gains an attribute lists it in ``_added``, with the value that objects
    stored without it are to have. An unfitted estimator gains only parameters, so that
    its copy equals it.
    """

    def __getstate__(self) -> dict[str, Any]:
        return {**without_tables(dict(vars(self))), _MARK: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(self, state.get(_MARK, 1))
        unfitted = hasattr(self, "fit") and not any(key.endswith("_") for key in state)
        for cls in reversed(type(self).__mro__):
            for name, value in vars(cls).get("_added", {}).items():
                if not unfitted or name == name.strip("_"):
                    vars(self)[name] = value
        for name, value in state.items():
            waits = isinstance(getattr(type(self), name, None), TableAttribute)
            if name != _MARK:
                vars(self)[name] = value if waits else with_tables(value)


def check_format(item: Any, stored_format: int) -> None:
    """Refuse an object that a later release stored."""
    if stored_format > FORMAT:
        name = (item if isinstance(item, type) else type(item)).__name__
        raise ValueError(
            f"This {name} was stored in format {stored_format}, and this version of "
            f"sksurvpen reads formats up to {FORMAT}. Upgrade sksurvpen to open it."
        )


def reduce_tuple(result: tuple) -> tuple[Any, ...]:
    """Serve as ``__reduce__`` of a named tuple, which can have no mixin."""
    return open_tuple, (type(result), FORMAT, without_tables(tuple(result)))


def open_tuple(cls: type, stored_format: int, fields: tuple) -> Any:
    """Build a stored named tuple again. Pickles name this function, so it stays here."""
    check_format(cls, stored_format)
    return cls(*with_tables(fields))

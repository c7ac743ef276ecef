"""The accounts that every builder keeps: no unit or failure leaves without a trace."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from sksurvpen._utils.typing import BoolArray, IntArray
from sksurvpen.panel._table import Table


class Accounts:
    """Files each unit, and each failure, under the result or under one reason.

    ``exits`` holds each unit's cause, or 0. A reason with no remedy is part of what was
    asked for, as ending before a landmark is, and raises no warning by itself.
    """

    def __init__(self, table: Table, exits: IntArray | None = None) -> None:
        self.table = table
        self.exits = np.zeros(len(table.ids), np.intp) if exits is None else exits
        self.causes = None if exits is None else table.causes
        self.has_unit = np.ones(len(table.ids), dtype=bool)
        self.has_failure = self.exits > 0
        self.left_out: dict[str, dict[str, Any]] = {}
        self.alerts: dict[str, str] = {}
        self.doubts = list(table.doubts)

    def leave_out(
        self,
        reason: str,
        units: BoolArray,
        remedy: str = "",
        *,
        failures: BoolArray | None = None,
        always: bool = False,
    ) -> None:
        """File the units, and their failures, that no earlier reason has taken.

        ``failures`` marks whose failure is lost, where a unit can stay without it. The
        remedy is offered if a failure is lost, or with ``always`` if anything is.
        """
        failures = (units if failures is None else failures) & self.has_failure
        units = units & self.has_unit
        if not (units.any() or failures.any()):
            return
        self.has_unit &= ~units
        self.has_failure &= ~failures
        self.left_out[reason] = self._count(units, failures)
        if remedy and (always or failures.any()):
            named = self.table.name_units(failures if failures.any() else units)
            self.alerts[reason] = f" ({named}). {remedy}"

    def doubt(self, units: BoolArray, problem: str, remedy: str) -> None:
        """Report units that stay in the result, but perhaps should not."""
        units = units & self.has_unit
        if units.any():
            self.doubts.append(
                f"{units.sum()} unit(s) {problem}: {self.table.name_units(units)}. "
                + remedy
            )

    def require_units(self, problem: str) -> None:
        """Refuse an empty result, and say where the units went."""
        if not self.has_unit.any():
            raise ValueError(f"{problem}\n{self._statement()}")

    def close(self, X: pd.DataFrame) -> None:
        """Attach the counts to ``X``, and warn the builder's caller once if need be."""
        X.attrs["accounts"] = {**self._totals(), "left_out": self.left_out}
        if self.alerts or self.doubts:
            text = "\n".join([*self.doubts, self._statement()])
            warnings.warn(text, UserWarning, stacklevel=3)

    def _totals(self) -> dict[str, dict[str, Any]]:
        return {
            "panel": self._count(np.ones_like(self.has_unit), self.exits > 0),
            "result": self._count(self.has_unit, self.has_failure),
        }

    def _count(self, units: BoolArray, failures: BoolArray) -> dict[str, Any]:
        count: dict[str, Any] = {
            "units": int(units.sum()),
            "failures": int(failures.sum()),
        }
        if self.causes is not None:
            tally = np.bincount(self.exits[failures], minlength=len(self.causes) + 1)
            names = map(str, self.causes)
            count["by_cause"] = dict(zip(names, tally[1:].tolist(), strict=True))
        return count

    def _statement(self) -> str:
        panel, result = map(self._spell, self._totals().values())
        lines = [f"Of the panel's {panel}, the result has {result}."]
        lines += [
            f"- Left out, {reason}: {self._spell(count)}{self.alerts.get(reason, '.')}"
            for reason, count in self.left_out.items()
        ]
        return "\n".join(lines)

    def _spell(self, count: dict[str, Any]) -> str:
        text = f"{count['units']} unit(s)"
        if self.table.event is not None:
            text += f" and {count['failures']} failure(s)"
        if count["failures"] and len(count.get("by_cause", ())) > 1:
            parts = (f"{cause}: {n}" for cause, n in count["by_cause"].items())
            text += f" [{', '.join(parts)}]"
        return text

"""The standardised columns that the kernel has been given."""

from typing import Any

import numpy as np

from sksurvpen._kernels.shared import (
    Columns,
    DenseColumns,
    SingleColumns,
    SparseColumns,
    aligned_empty,
)
from sksurvpen._utils.typing import IntArray
from sksurvpen.solvers.shared import Design


class ColumnCopies:
    """Copies of ``features``, in the order in which they came, with room for ``usable``.

    Those of a sparse X are all made at once, so they must come as in ``usable``.
    """

    def __init__(self, design: Design, usable: IntArray) -> None:
        self._design, self._usable = design, usable
        self.features, self.single = np.empty(0, dtype=np.intp), False
        self._buffer: Any = None

    def renew(self, *, single: bool) -> Columns:
        """Make the copies afresh in one precision, and return the kernel's view."""
        design, self.single = self._design, single
        if design.is_sparse:
            return SparseColumns(design.sparse_columns(self._usable))
        n_rows, width = len(design.X), max(len(self._usable), 1)
        # Untouched pages of a buffer take no memory.
        cells: np.ndarray
        if single:
            # An odd number of cache lines, so that columns fall in different cache sets.
            length = (n_rows + 15) // 32 * 32 + 16
            cells = aligned_empty(length * width // 2).view(np.float32)
        else:
            cells = aligned_empty(n_rows * width)
        self._buffer = cells.reshape((-1, width), order="F")
        design.dense_columns(self.features, self._buffer[:, : len(self.features)])
        return (
            SingleColumns(self._buffer, n_rows) if single else DenseColumns(self._buffer)
        )

    def add(self, features: IntArray) -> slice:
        """Copy more columns, and return their places."""
        places = slice(len(self.features), len(self.features) + len(features))
        if not self._design.is_sparse:
            self._design.dense_columns(features, self._buffer[:, places])
        self.features = np.concatenate((self.features, features))
        return places

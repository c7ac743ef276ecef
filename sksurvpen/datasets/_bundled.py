"""Access to the tables shipped in ``data/``."""

from importlib.resources import as_file, files
from typing import Any

import pandas as pd


def read_table(filename: str, **options: Any) -> pd.DataFrame:
    """Read a bundled CSV file; ``options`` go to :func:`pandas.read_csv`."""
    with as_file(files(__package__) / "data" / filename) as path:
        return pd.read_csv(path, **options)

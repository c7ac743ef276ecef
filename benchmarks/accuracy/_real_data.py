"""Four public panels that the project may not bundle, read from a ``--data`` folder.

``us_banks_part1_1979_1989.csv.gz`` and ``us_banks_part2_1990_1999.csv.gz``
    US banks, a row per bank and year, from Htet Naing's GitHub repository
    Javelin1991/htet_predict_bank_failure at a59f2ec (MIT licence).
``financial_distress.csv.gz``
    Kaggle's shebrahimi/financial-distress, as kept in the GitHub repository
    BaiYei/financial-distress-master at 447f92a, with a 0/1 label.
``backblaze_st4000dm000.csv.gz``
    Backblaze Drive Stats for one model of hard drive, from the R package dynamichazard
    1.0.2. Backblaze asks to be cited, and that the data not be sold.
``cmapss_fd001.csv.gz``
    NASA's simulated engines, C-MAPSS FD001 (Saxena et al. 2008), from the GitHub
    repository hankroark/Turbofan-Engine-Degradation at ffde949.
"""

from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.utils import Bunch

from sksurvpen.panel import make_landmark_data, make_person_period_data

_BANK_FILES = ("us_banks_part1_1979_1989.csv.gz", "us_banks_part2_1990_1999.csv.gz")
# ADQLLP is a ratio, but one that is too often missing.
_NOT_BANK_RATIOS = ("fdic", "year", "eventp", "fyyyy", "fmm", "VSCTME", "ADQLLP")
_LAST_BANK_YEAR = 2000
_DRIVE_COUNTERS = (5, 12, 187, 188, 189, 197, 198)
HOURS_PER_MONTH = 730


def load_banks(folder: str | Path) -> tuple[pd.DataFrame, list[str]]:
    """Return the complete bank-years from 1985 on, and the names of 17 ratios.

    Which cells are missing gives the outcome away, so incomplete rows are not imputed.
    """
    panel = pd.concat([pd.read_csv(Path(folder) / name) for name in _BANK_FILES])
    ratios = [name for name in panel.columns if name not in _NOT_BANK_RATIOS]
    is_second_copy = (panel["fdic"] == 3815) & (panel["eventp"] == 0)
    panel = panel[~is_second_copy & (panel["year"] >= 1985)].dropna(subset=ratios)
    return panel.reset_index(drop=True), ratios


def bank_hazard_task(folder: str | Path) -> tuple[pd.DataFrame, pd.Series]:
    """Return 17 ratios by (``fdic``, ``year``), and whether the bank fails next year."""
    panel, ratios = load_banks(folder)
    panel["last_year"] = panel["fyyyy"].where(panel["eventp"] == 1, _LAST_BANK_YEAR)
    return make_person_period_data(
        panel,
        id="fdic",
        time="year",
        event="eventp",
        duration="last_year",
        features=ratios,
    )


def bank_panel(folder: str | Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the banks and a builder's arguments; clocks count years from 1979's end."""
    panel, ratios = load_banks(folder)
    panel = panel.assign(age=panel["year"] - 1979, lifetime=panel["VSCTME"] / 12)
    roles = {"id": "fdic", "time": "age", "duration": "lifetime", "event": "eventp"}
    return panel, roles | {"features": ratios, "n_lags": 3, "step": 1}


def distress_panel(folder: str | Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the firms, with periods counted from each one's first, and the arguments."""
    panel = pd.read_csv(Path(folder) / "financial_distress.csv.gz")
    age = panel["Time"] - panel.groupby("Company")["Time"].transform("min") + 1
    roles = {"id": "Company", "time": "Time", "event": "Financial Distress"}
    features = [f"x{j}" for j in range(1, 84) if j != 80]  # x80 is a category
    return panel.assign(Time=age), roles | {"features": features, "n_lags": 4, "step": 1}


def drive_panel(folder: str | Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the drives that were seen in their first month, and the arguments."""
    panel = pd.read_csv(Path(folder) / "backblaze_st4000dm000.csv.gz", low_memory=False)
    drives = panel.groupby("serial_number")
    panel["lifetime"] = drives["tstop"].transform("max")
    roles = {"id": "serial_number", "time": "tstart", "duration": "lifetime"}
    features = [f"smart_{counter}" for counter in _DRIVE_COUNTERS]
    lags = {"features": features, "n_lags": 12, "step": HOURS_PER_MONTH}
    seen_early = drives["tstart"].transform("min") <= HOURS_PER_MONTH
    return panel[seen_early], roles | {"event": "fails"} | lags


def engine_panel(folder: str | Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the engines, each of which fails at its last cycle, and the arguments."""
    panel = pd.read_csv(Path(folder) / "cmapss_fd001.csv.gz")
    lags = {"features": list(panel.columns[2:]), "n_lags": 12, "step": 5}
    panel["fails"] = panel["cycle"] == panel.groupby("id")["cycle"].transform("max")
    return panel, {"id": "id", "time": "cycle", "event": "fails"} | lags


def bank_landmark_task(folder: str | Path) -> Bunch:
    """Predict failure by the end of 1992 from the reports of 1985 to 1987."""
    panel, columns = bank_panel(folder)
    panel = panel[panel.groupby("fdic")["year"].transform("min") <= 1987]
    X, y = make_landmark_data(panel, **columns, landmark=8)
    return Bunch(X=X, y=y, horizon=13)


def distress_landmark_task(folder: str | Path) -> Bunch:
    """Predict distress by a firm's tenth period from its first four."""
    panel, columns = distress_panel(folder)
    X, y = make_landmark_data(panel, **columns, landmark=4)
    return Bunch(X=X, y=y, horizon=10)


def drive_landmark_task(folder: str | Path) -> Bunch:
    """Predict a drive's failure in its second year from its first year's counters."""
    panel, columns = drive_panel(folder)
    X, y = make_landmark_data(panel, **columns, landmark=12 * HOURS_PER_MONTH)
    return Bunch(X=X, y=y, horizon=24 * HOURS_PER_MONTH)

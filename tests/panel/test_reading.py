"""A panel as people keep it gives the clean result, or an error that names the cause."""

import re
from copy import deepcopy
from decimal import Decimal
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import polars as pl
import pytest

from sksurvpen.panel import (
    make_lags,
    make_landmark_data,
    make_person_period_data,
)

CSV = """\
firm,date,listed,ended,failed,roa,assets,sector
2,2019-03-31,2018-12-31,2020-03-31,0,0.011,1250.5,café
2,2019-06-30,2018-12-31,2020-03-31,0,-0.05,1300.25,café
2,2019-09-30,2018-12-31,2020-03-31,0,,1100,café
2,2019-12-31,2018-12-31,2020-03-31,1,-0.3,900.75,café
10,2019-03-31,2018-06-30,2020-12-31,0,0.02,15000,steel mill
10,2019-06-30,2018-06-30,2020-12-31,0,0.035,15500.5,steel mill
10,2019-12-31,2018-06-30,2020-12-31,0,0.04,16000,steel mill
"""
DATES = ["date", "listed", "ended"]
KEYS = {"id": "firm", "time": "date"}
OUTCOME = {"event": "failed", "duration": "ended"}
PERIODS = KEYS | {"features": ["roa", "assets", "sector"]}
LAGS = KEYS | {"features": ["roa", "assets"], "static": ["sector"], "origin": "listed"}
LAGS |= {"landmark": 1, "n_lags": 4, "step": 0.25}
BUILDERS = [
    lambda panel: make_landmark_data(panel, **LAGS, **OUTCOME),
    lambda panel: make_person_period_data(panel, **PERIODS, **OUTCOME),
]


def read(text=CSV, **options):
    return pd.read_csv(StringIO(text), **options)


def dates(spell):
    panel = read()
    return panel.assign(**{name: spell(pd.to_datetime(panel[name])) for name in DATES})


def written(spelling):
    return dates(lambda column: column.dt.strftime(spelling))


def cells(name, spell):
    panel = read()
    return panel.assign(**{name: panel[name].map(spell, na_action="ignore")})


def first_cell(name, value):
    panel = read().astype({name: object})
    panel.loc[0, name] = value
    return panel


def renamed(first, others):
    """Spell the first firm's name one way on its first row, and another on the rest."""
    return read().assign(firm=[first, others, others, others, "b", "b", "b"])


def missing_as(token):
    return read(CSV.replace(",,", f",{token},"), dtype=str, keep_default_na=False)


SAME = {
    "header in capitals": lambda: read().rename(columns=str.upper),
    "header with spaces": lambda: read(CSV.replace(",", ", ")),
    "index in capitals": lambda: read().rename(columns=str.upper).set_index("FIRM"),
    "reversed": lambda: read()[::-1],
    "all text": lambda: read(dtype=str),
    "padded": lambda: read(dtype=str).map(" {}\xa0".format, na_action="ignore"),
    "empty rows": lambda: read(CSV.replace("\n10,", "\n,,,,,,,\n10,")),
    "blank rows": lambda: read(CSV + " , ,,,,,.,\n", dtype=str, keep_default_na=False),
    "byte-order mark": lambda: pd.read_csv(BytesIO(CSV.encode("utf-8-sig"))),
    "UTF-16": lambda: pd.read_csv(BytesIO(CSV.encode("utf-16")), encoding="utf-16"),
    "empty last column": lambda: read(CSV.replace("\n", ",\n")),
    "columns reversed": lambda: read().iloc[:, ::-1],
    "duplicates": lambda: pd.concat([read(), read()]),
    "indexed": lambda: read().set_index(["firm", "date"]),
    "nullable": lambda: read().convert_dtypes(),
    "arrow": lambda: read(dtype_backend="pyarrow"),
    "categories": lambda: read().astype(
        dict.fromkeys(["firm", "failed", *DATES], "category")
    ),
    "polars": lambda: pl.read_csv(CSV.encode(), try_parse_dates=True),
    "leading zeros": lambda: cells("firm", "{:04d}".format),
    "ids of two types": lambda: first_cell("firm", " 2"),
    "decomposed accent": lambda: first_cell("sector", "cafe\u0301"),
    "no-break space": lambda: read(CSV.replace("l m", "l\xa0m", 1)),
    "datetime": lambda: dates(lambda d: d),
    "date objects": lambda: dates(lambda d: d.dt.date),
    "arrow dates": lambda: dates(lambda d: d.dt.date.astype("date32[pyarrow]")),
    "east": lambda: dates(lambda d: d.dt.tz_localize("Asia/Tokyo")),
    "west as text": lambda: dates(
        lambda d: d.dt.tz_localize("America/Denver").astype(str)
    ),
    "periods": lambda: dates(lambda d: d.dt.to_period("Q")),
    "period objects": lambda: dates(lambda d: d.dt.to_period("Q").astype(object)),
    "period ends": lambda: read().assign(
        date=pd.PeriodIndex(read()["date"], freq="Q").end_time
    ),
    "2019Q3": lambda: dates(lambda d: d.dt.to_period("Q").astype(str)),
    "q3 2019": lambda: dates(lambda d: d.dt.to_period("Q").dt.strftime("q%q %Y")),
    "20190930": lambda: dates(lambda d: d.dt.strftime("%Y%m%d").astype(int)),
    **{
        spelling: lambda spelling=spelling: written(spelling)
        for spelling in [
            "%d/%m/%Y",
            "%m/%d/%Y 12:00:00 AM",
            "%d.%m.%Y",
            "%Y/%m/%d",
            "%d%b%Y",
            "%B %d, %Y",
            "%Y-%m-%dT00:00:00Z",
        ]
    },
    "decimal commas": lambda: read(CSV.replace(",", ";").replace(".", ","), sep=";"),
    "thousands commas": lambda: cells("assets", "{:,.2f}".format),
    "thousands points": lambda: cells(
        "assets", lambda x: f"{x:_.2f}".translate({46: 44, 95: 46})
    ),
    "thousands spaces": lambda: cells(
        "assets", lambda x: f"{x:_.2f}".replace("_", "\u202f")
    ),
    "percent": lambda: cells("roa", "{:.1%}".format),
    "brackets": lambda: cells("roa", lambda x: f"({-x})" if x < 0 else x),
    "trailing minus": lambda: cells("roa", lambda x: f"{-x}-" if x < 0 else x),
    "minus sign": lambda: cells("roa", lambda x: f"{x:E}".replace("-", "\u2212")),
    "full width": lambda: first_cell("roa", "０．０１１"),
    "Decimal": lambda: cells("roa", lambda x: Decimal(str(x))),
    **{f"missing as {t!r}": lambda t=t: missing_as(t) for t in ["NA", "n/a", ".", ""]},
    "yes/no": lambda: cells("failed", ["No ", "yes"].__getitem__),
    "TRUE/FALSE": lambda: cells("failed", ["FALSE", "TRUE"].__getitem__),
    "mixed flags": lambda: first_cell("failed", "no"),
}

REFUSED = {
    "'date' is ambiguous.*'03/04/2020'": lambda: read().assign(date="03/04/2020"),
    "'date' mixes day-first": lambda: read().assign(
        date=["13/01/2019"] * 6 + ["01/13/2019"]
    ),
    "'date' .* four-digit year: '31/03/19'": lambda: written("%d/%m/%y"),
    "'date' .* not dates.*'2019-02-30'": lambda: first_cell("date", "2019-02-30"),
    "'date' .* not dates.*'date'": lambda: read(CSV + CSV),
    "'date' holds .*9999": lambda: first_cell("date", "9999-12-31"),
    "'date' is missing in row 7": lambda: read(CSV + "Total,,,,,,51051,\n"),
    "'firm' is missing in row 0": lambda: first_cell("firm", " "),
    "'firm' .* leading zeros: '002', '2'": lambda: first_cell("firm", "002"),
    "'firm' .*: '2', '2.0'": lambda: first_cell("firm", "2.0"),
    "'firm' .* punctuation.*'O’Neil'": lambda: renamed("O’Neil", "O'Neil"),
    "'firm' .* encoding.*'MÃ¼ller'": lambda: renamed("Müller", "MÃ¼ller"),
    "'firm' .* single row for 'Total'": lambda: renamed("Total", "a"),
    "'assets' is ambiguous, as 'roa' has decimal commas.*1.25": lambda: cells(
        "roa", lambda x: str(x).replace(".", ",")
    ).assign(assets=[1.25, 1.3, 1.1, 900, 15, 15.5, 16]),
    "'sector' .*'tier 1'.*category": lambda: first_cell("sector", "tier 1"),
    "'firm' is missing in row 0, where": lambda: read(
        CSV.replace("sector\n", "sector\n,,,,,%,EUR,\n")
    ),
    "title row, 'sep='": lambda: read("sep=,\n" + CSV),
    "'firm' holds ids too long": lambda: cells("firm", lambda x: x + 1e17),
    "'sector' .* by case.*'CAFÉ'": lambda: first_cell("sector", "CAFÉ"),
    "'roa' is infinite in row 0: inf": lambda: read(CSV.replace("0.011", "inf")),
    "'roa' is infinite in row 0: -inf": lambda: first_cell("roa", "-Inf"),
    "'roa' .* not numbers: '#DIV/0!'": lambda: first_cell("roa", "#DIV/0!"),
    "'roa' .* not numbers: '-'": lambda: first_cell("roa", "-"),
    "'roa' mixes percentages": lambda: read(CSV.replace("0.011", "1.1%")),
    "'roa' mixes decimal points": lambda: read(CSV.replace("0.011", '"0,011"')),
    "'assets' is ambiguous.*'1,250'": lambda: cells("assets", "{:,.0f}".format),
    "conflict in column 'roa' for firm 2.*2019-03-31": lambda: pd.concat(
        [read(), first_cell("roa", 5)]
    ),
    "Did you mean 'roaa'": lambda: read(CSV.replace("roa", "roaa")),
    "any of the columns 'ROA', 'roa '": lambda: read(CSV.replace("roa", "ROA")).assign(
        **{"roa ": 1}
    ),
    "2 columns called 'roa'": lambda: pd.concat([read(), read()["roa"]], axis=1),
    "one column.*sep=';'": lambda: read(CSV.replace(",", ";")),
    "into one column.*sep=';'": lambda: read(CSV.replace(",", ";").replace(".", ",", 2)),
    re.escape(r"sep='\t'"): lambda: read(CSV.replace(",", "\t")),
    "title row, 'Firms'.*skiprows": lambda: read("Firms\n" + CSV),
    "title row, 'Report'.*skiprows": lambda: read("Report,,,,,,,\n,,,,,,,\n" + CSV),
    "title row.*skiprows.*sep=';'": lambda: read("Firms\n" + CSV.replace(",", ";")),
    "index_col=False": lambda: read(CSV.replace("é\n", "é,\n").replace("ll\n", "ll,\n")),
    "UTF-16": lambda: pd.read_csv(BytesIO(CSV.encode("utf-16")), encoding="latin1"),
    "no rows": lambda: read(CSV.splitlines()[0]),
    "must be a data frame": lambda: read().to_numpy(),
}


@pytest.fixture(scope="module")
def clean_results():
    return [build(read()) for build in BUILDERS]


def test_the_clean_table(clean_results):
    (X, y), (_, hazard) = clean_results
    expected = [[-0.3, -0.05, -0.05, 0.011], [0.035, 0.02, np.nan, np.nan]]
    np.testing.assert_array_equal(X.filter(like="roa"), expected)
    assert y.tolist() == [(True, 1.25), (False, 2.5)]
    assert hazard.tolist() == [0, 0, 0, 1, 0, 0, 0]


def comparable(X):
    """Spell the cells out: repr is exact, and makes NaN equal to itself."""
    keys = X.index if X.index.nlevels > 1 else zip(X.index)
    index = [(int(firm), *period) for firm, *period in keys]
    return index, X.columns.tolist(), repr(X.to_numpy().tolist())


@pytest.mark.parametrize("form", SAME)
def test_other_forms_give_the_clean_result(form, clean_results):
    panel = SAME[form]()
    before = deepcopy(panel)
    for build, (X_clean, y_clean) in zip(BUILDERS, clean_results, strict=True):
        X, y = build(panel)
        assert comparable(X) == comparable(X_clean)
        assert y.tolist() == y_clean.tolist()
    assert panel.equals(before)


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_unclear_is_refused(message):
    panel = REFUSED[message]()
    for build in BUILDERS:
        with pytest.raises(ValueError, match=message):
            build(panel)


def test_ids_keep_their_spelling():
    panel = cells("firm", {2: "007 ", 10: "NA"}.get)
    assert make_lags(panel, **LAGS).index.tolist() == ["007", "NA"]


def test_a_firm_may_be_called_total():
    assert make_lags(renamed("Total", "Total"), **LAGS).index.tolist() == ["Total", "b"]


def test_names_in_other_scripts_or_with_double_underscores():
    panel = read().rename(columns={"roa": "资产__收益", "assets": "x__lag1"})
    X = make_lags(panel, **(LAGS | {"features": ["资产__收益", "x__lag1"], "n_lags": 1}))
    assert X.columns.tolist() == ["资产__收益__lag0", "x__lag1__lag0", "sector"]


def test_two_time_zones_are_refused():
    panel = dates(lambda d: d.dt.tz_localize("Asia/Tokyo"))
    panel["listed"] = panel["listed"].dt.tz_convert("UTC")
    with pytest.raises(ValueError, match="Asia/Tokyo but 'listed' is in UTC"):
        make_lags(panel, **LAGS)

"""The reader asks where a file is ambiguous, and accounts for every row that it leaves out."""

import sys
from pathlib import Path

import numpy as np
import pytest

import ruinkit as rk
from ruinkit.claims import files

DANISH = Path(__file__).parents[2] / "data" / "danish_fire" / "danish_fire.csv"
DATED = "Date,Kind,Amount\n2020-01-03,fire,10\n2020-02-14,flood,25.5\n2020-03-25,fire,7\n"
UNDATED = "Kind,Amount\nfire,10\nflood,25.5\nfire,7\n"


def test_the_danish_losses():
    claims = rk.read_claims(DANISH, "total")
    assert claims.amounts.tolist() == np.loadtxt(DANISH, delimiter=",", skiprows=1, usecols=4).tolist()
    assert claims.intensity == pytest.approx(2166 / 4015 * 365.25)
    assert rk.Empirical(claims) == rk.Empirical(claims.amounts)
    assert "2167 amounts in 'Total'" in repr(claims)
    assert np.count_nonzero(rk.read_claims(DANISH, "Profits")) == 616


@pytest.mark.parametrize(
    ("text", "cause", "options", "amounts"),
    [
        ("Amount\n1,234\n567\n", "'1,234' in row 2 is ambiguous.*decimal=", {"decimal": "."}, [1234, 567]),
        ("1,234\n5,678\n", "ambiguous.*--decimal", {"decimal": ","}, [1.234, 5.678]),
        ('Kind,Amount\na,"1,234"\n', "ambiguous", {"decimal": "."}, [1234]),
        ("Kind;Amount\na;1.234\n", "ambiguous", {"decimal": ","}, [1234]),
        ("Kind,Amount\na,€1.234\n", "ambiguous", {"decimal": ","}, [1234]),
        ("Kind;Amount\na;1.5\nb;2,5\n", "mix decimal marks", {"decimal": ",", "skip_invalid": True}, [2.5]),
        (
            "Paid,Reserve\n1,5\n3,9\n",
            "'Paid', 'Reserve'.*column=NAME.*--column",
            {"column": "reserve"},
            [5, 9],
        ),
        ("Building,Contents,Total\n1,5,6\n", "several columns", {"column": "Total"}, [6]),
        ("Amount,Amount\n1,5\n7,9\n", "several columns", {"column": 2}, [5, 9]),
        ("4.5;2.5\n1.5;7\n", "amounts: 1, 2", {"column": "2"}, [2.5, 7]),
        ("Policy,Name\n17,Ann\n", "no column seems", {"column": "policy"}, [17]),
        (
            "A,B,Loss\n2020-01-01,2020-02-02,5\n",
            "'A', 'B'.*date_column=.*--date-column",
            {"date_column": "b"},
            [5],
        ),
        (
            "Date,Loss\n03/04/2020,5\n",
            "row 2 is ambiguous.*day_first=.*--month-first",
            {"day_first": True},
            [5],
        ),
        ("Date,Loss\n20-01-13,5\n21-06-30,6\n", "year comes first", {"day_first": True}, [5, 6]),
        ("Date,Loss\n13/04/2020,5\n04/13/2020,6\n", "mix day first", {"date_column": False}, [5, 6]),
        (
            "Date,Loss\n2020-01-01,5\n,6\n",
            "row 3: the date is missing.*--intensity",
            {"date_column": False},
            [5, 6],
        ),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, text, cause, options, amounts):
    with pytest.raises(ValueError, match=f"claims.csv: .*{cause}"):
        read(text)
    assert read(text, **options).amounts.tolist() == amounts


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("Amount\n1,234\n0,567\n", [1.234, 0.567]),
        ("Amount\n1,234\n1,000,000\n", [1234, 1e6]),
        ("Amount\n1.234\n12,5\n", [1234, 12.5]),
        ("Kind,Amount\na,1.234\n", [1.234]),
        ("1,50\n2,30\n3,45\n", [50, 30, 45]),
        ("5\n", [5]),
    ],
)
def test_one_telling_cell_settles_a_column(read, text, amounts):
    assert read(text).amounts.tolist() == amounts


def test_the_order_of_day_and_month(read):
    text = "Date,Loss\n03/04/2020,5\n"
    assert [str(read(text, day_first=first).dates[0]) for first in (True, False)] == [
        "2020-04-03",
        "2020-03-04",
    ]
    assert read(text, day_first=True).intensity is None


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        *((cell, "is negative") for cell in ("-5", "−5", "(5.00)", "5-", "-$5", "$-5")),
        *(
            (cell, "is not a number")
            for cell in ("n/a", "NaN", "inf", "1e999", "#REF!", "5k", "5%", "ca. 5", "1.2.3")
        ),
        ("", "is missing"),
        ("1,250.50", "cells for"),
    ],
)
@pytest.mark.parametrize(("text", "start"), [(DATED, "2020-04-01,hail,"), (UNDATED, "hail,")])
@pytest.mark.parametrize("row", [2, 3, 5])
def test_a_bad_amount_is_reported_with_its_row(read, text, start, cell, reason, row):
    lines = text.splitlines()
    lines.insert(row - 1, start + cell)
    with pytest.raises(ValueError, match=f"row {row}: .*{reason}.*skip_invalid=True.*--skip-invalid"):
        read("\n".join(lines))
    claims = read("\n".join(lines), skip_invalid=True)
    assert (claims.amounts.tolist(), [entry.row for entry in claims.skipped]) == ([10, 25.5, 7], [row])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("12\n15\noops\n20\n", "row 3: the amount 'oops'"),
        ("n/a\n12\n15\n", "row 1: the amount 'n/a'"),
        ('Loss\n12\n""\n15\n', "row 3: the amount is missing"),
        ('Title\n\nKind,Loss\n"a\nb",1\n\nc,-2\n', "row 7: "),
        (DATED + "2020-02-30,fire,3\n", "row 5: '2020-02-30' is not a valid date"),
        (DATED + "9999-12-31,fire,3\n", "row 5: '9999-12-31' is not a valid date"),
        (DATED.replace("flood", '"flood'), "row 3 has a quotation mark"),
        ("Date Kind Loss\n2020-01-01 a 5\n2020-01-02 7\n2020-01-03 b 6\n", "row 3: it has 2 cells"),
        ("Loss\n€5\n$6\n", "different currencies, '€5' in row 2 and '.6' in row 3"),
        ("Loss\n5\n6\n\x1b[31m<b>\n", r"'\\x1b\[31m<b>' is not a number"),
        ("Loss,Note\n5,\n1,234.50,\n6,\n", "row 3: it has 3 cells for 2 columns"),
        ("", "it is empty"),
        ("Date,Amount\n", "no claims"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", r"old \(.xls\)"),
        (bytes(range(256)) * 9, "neither text nor"),
        ("Loss\n5\n".encode("utf-16")[:-1], "damaged"),
    ],
)
def test_a_fault_is_named(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        *(
            DATED + row
            for row in ("Total,,42.5", ",,42.5", "合计,,42.5", ",Grand total:,40", "2020-12-31,Sum,42.5")
        ),
        *(
            UNDATED + row
            for row in ("Total,42.5", ",42.5", "TOTAL CLAIMS,43", "All,42.5", "Total,42.5\nMean,14.2")
        ),
        DATED + "2020-12-31,Total,39",
        DATED + "Total,,42.5\nCount,,3\nSource: our ledger",
        DATED.replace("2020-03", ",Total Jan-Feb,35.5\n2020-03") + ",March total,7\n,,42.5",
        DATED.replace("2020-02", "Date,Kind,Amount\n2020-02"),
        UNDATED.replace("fire,10", "Total,42.5\nfire,10"),
        UNDATED.replace("fire,7", "Subtotal,35.5\nfire,7\nSubtotal,7\nTotal,42.5"),
        UNDATED.replace("Amount", "Amount\n,EUR"),
        UNDATED.replace("Amount", "Amount\n-,-"),
        "Amount\n10\n25.5\n7\n42.5\n",
        "Amount\n10\n25.5\n7\nTotal: 42.5\n",
        "Amount\n10\n25.5\n7\nTotal,42.5\n",
        "Amount\n10\n25.5\n7\nTotal\n42.5\n",
    ],
)
def test_totals_and_notes_are_listed_and_never_claims(read, text):
    claims = read(text)
    assert claims.amounts.tolist() == [10, 25.5, 7]
    assert len(claims.skipped) == len(text.splitlines()) - 4


@pytest.mark.parametrize(
    "text",
    [
        DATED + "2020-04-01,Total,20",
        DATED + "2020-04-01,hail,42.5",
        UNDATED + "Total loss,30",
        UNDATED + "Total Energies,30",
        "Damage,Amount\nTotal,10\nPartial,5\nTotal,8\nTotal,9\n",
        "Amount\n100\n200\n300\n",
        "Amount\n0\n0\n0\n5\n0\n",
        "Name,Amount\nMax,10\nAnn,5\nMin,8\n",
        "Damage,Amount\nPartial,50\nPartial,5\nTotal,8\n",
    ],
)
def test_a_claim_that_resembles_a_total_is_kept(read, text):
    assert len(read(text)) == len(text.splitlines()) - 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"column": "Paid"}, "'Paid' is not among the columns 'Date', 'Kind', 'Amount'"),
        ({"column": 0}, "column must be a name, or a number from 1"),
        ({"column": "Date", "date_column": "Date"}, "different columns"),
        ({"decimal": ";"}, "decimal must be one of"),
        ({"day_first": "yes"}, "day_first must be"),
        ({"sheet": "Fire"}, "has no sheets"),
    ],
)
def test_bad_options(read, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        read(DATED, **options)


@pytest.mark.parametrize(
    "option", ["path", "column", "date_column", "sheet", "decimal", "day_first", "skip_invalid"]
)
def test_every_argument_refuses_nonsense_by_name(save, option):
    arguments = {"path": save(DATED)}
    for value in (np.nan, np.inf, -1, 1.5, "", [], b"Date", np.array([1, 2])):
        with pytest.raises((ValueError, TypeError), match=f"{option} "):
            rk.read_claims(**arguments | {option: value})


def test_options_may_come_from_numpy(read):
    assert len(read(DATED, np.int64(3), np.int32(1), day_first=np.True_, skip_invalid=np.False_)) == 3


def test_a_column_of_different_currencies_warns(read, save):
    with pytest.warns(UserWarning, match="EUR, USD, but are taken to be in one currency"):
        rk.read_claims(save("Amount,Currency\n5,EUR\n6,usd\n"))
    assert len(read("Amount (EUR),Paid in\n5,EUR\n6,USD\n")) == 2


def test_limits(read, save):
    with pytest.raises(ValueError, match="limit of 2,000,000 rows"):
        read("1\n" * (files.MAX_ROWS + 1))
    path = save("")
    with path.open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 200 MB"):
        rk.read_claims(path)


@pytest.mark.parametrize(("module", "content"), [("pandas", DATED), ("openpyxl", b"PK\x03\x04")])
def test_a_missing_library_names_the_extra(read, monkeypatch, module, content):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"{module}.*`book` extra"):
        read(content)

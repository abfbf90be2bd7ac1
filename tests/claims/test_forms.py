"""However a table of claims was saved, it gives the result of the clean one."""

import codecs
import datetime
import io
import itertools

import openpyxl
import pytest

import ruinkit as rk

AMOUNTS = [1234.5, 87.25, 1250000.75, 300.0, 45000.1]
DAYS = [
    datetime.date(*day) for day in ((2020, 1, 3), (2020, 2, 14), (2020, 3, 25), (2020, 11, 5), (2021, 6, 30))
]
PLACES = ["Zürich", "Köln; Süd", "Paris, Nord", "Total loss", "Århus"]
HEADER = ["Claim no", "Date", "Région", "Amount"]


def european(amount, group="."):
    return f"{amount:,.2f}".translate(str.maketrans(",.", group + ","))


def table(delimiter=",", amount=str, date=str, header=HEADER):
    rows = zip((17, 23, 58, 61, 99), map(date, DAYS), PLACES, map(amount, AMOUNTS), strict=True)
    cells = [
        [f'"{cell}"' if delimiter in str(cell) else str(cell) for cell in row] for row in (header, *rows)
    ]
    return "".join(delimiter.join(row) + "\n" for row in cells)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def assert_clean(claims):
    assert (claims.amounts.tolist(), claims.dates.tolist(), claims.skipped) == (AMOUNTS, DAYS, ())


CLEAN = table()
SHEET = [["Date", "Amount"], *zip(DAYS, AMOUNTS, strict=True)]
SPELLINGS = {
    "plain": str,
    "exponent": "{:.10e}".format,
    "thousands": "{:,.2f}".format,
    "dollars": "${:,.2f}".format,
    "code first": "USD {:,.2f}".format,
    "decimal comma": lambda x: str(x).replace(".", ","),
    "thousands points": european,
    "euros": lambda x: european(x) + " €",
    "kroner": lambda x: "kr. " + european(x).replace(",00", ",-"),
    "spaces": lambda x: european(x, "\u202f") + "\u00a0zł",
    "swiss": lambda x: f"CHF {x:,.2f}".replace(",", "’"),
    "lakhs": lambda x: f"₹{x:,.2f}".replace("1,250,", "12,50,"),
    "full width": lambda x: "".join(chr(ord(c) + 0xFEE0) for c in str(x)),
    "any unit": "{} TDKK".format,
}


@pytest.mark.parametrize(("delimiter", "spelling"), list(itertools.product(",;\t|", SPELLINGS)))
def test_delimiters_and_amounts(read, delimiter, spelling):
    assert_clean(read(table(delimiter, SPELLINGS[spelling])))


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("top", ["", "Loss\n", "Our losses, 2020 to 2021\n\nLoss\n", "x\n", "Amount, EUR\n"])
def test_a_single_column(read, top, spelling):
    claims = read(top + "\n".join(map(SPELLINGS[spelling], AMOUNTS)))
    assert (claims.amounts.tolist(), claims.dates, claims.skipped) == (AMOUNTS, None, ())


@pytest.mark.parametrize(
    "form",
    [
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d/%m/%y", "%Y/%m/%d", "%Y%m%d", "%d %b %Y"),
        *("%d-%b-%y", "%B %d, %Y", "%d%b%Y", "%a, %d %b %Y", "%Y-%m-%dT23:30:00-05:00", "%m/%d/%Y 1:05 PM"),
    ],
)
def test_dates(read, form):
    assert_clean(read(table(date=lambda day: day.strftime(form))))


def test_spreadsheet_day_numbers(read):
    assert_clean(read(table(date=lambda day: 43831 + (day - datetime.date(2020, 1, 1)).days)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    text = table(";", SPELLINGS["euros"], header=["Nr", "Dato", "By", "Beløb"])
    assert_clean(read(text.encode(encoding), "BELØB"))


@pytest.mark.parametrize(
    ("page", "name", "sign"),
    [("cp1250", "Wysokość", "zł"), ("cp1251", "Ущерб", "руб."), ("cp932", "損害", "円")],
)
@pytest.mark.parametrize("asked", [True, False])
def test_other_code_pages(read, page, name, sign, asked):
    text = table(";", lambda x: f"{x} {sign}", header=["ID", "Date", "Place", name])
    assert_clean(read(text.encode(page, "replace"), name if asked else None))


LAYOUTS = {
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "big endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "one stray byte": CLEAN.encode().replace("ö".encode(), b"\xf6"),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n \n,,,\n"),
    "titles": "Fire claims; all regions, 2020\nExported,2024-01-31\nRows,5\n\n" + CLEAN,
    "padded title": "Fire claims,,,\n,,,\n" + CLEAN,
    "many titles": "A line of explanation, in prose\n" * 40 + table(";"),
    "group names": "Key,When,Where,Money\n" + CLEAN,
    "declared delimiter": "sep=;\n" + table(";"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "spaces": table(", ").replace("\n", " \n"),
    "line break in a cell": CLEAN.replace("Paris, ", "Paris,\n"),
    "inch mark": CLEAN.replace("Zürich", '3" pipe'),
    "code fence": f"```csv\n{CLEAN}```",
    "no header": "".join(f"{day},{x}\n" for day, x in SHEET[1:]),
    "single spaces": "".join(f"{day} {x}\n" for day, x in SHEET),
    "aligned": "Loss date    Claim amount\n" + "".join(f"{day}   {x:>12}\n" for day, x in SHEET[1:]),
    "index column": ",when,fire\n" + "".join(f"{k},{day},{x}\n" for k, (day, x) in enumerate(SHEET[1:])),
    "other numbers": "Year,Date,Deductible,Amount paid (EUR)\n"
    + "".join(f"2020,{d},50,{x}\n" for d, x in SHEET[1:]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(read, layout):
    assert_clean(read(LAYOUTS[layout]))


@pytest.mark.parametrize("name", ["claim amount", " CLAIM  AMOUNT ", "claim_amount", "ClaimAmount"])
def test_headers_in_any_case_and_spacing(read, name):
    assert_clean(read(table(header=["ID", " DATE", "Place", name]), "Claim Amount", "date"))


@pytest.mark.parametrize(
    "sheets",
    [
        {"Claims": SHEET},
        {"Notes": [["Prepared in"], ["Version", 2]], "Claims": SHEET, "Empty": []},
        {"Claims": [[], [None, "Fire claims"], *([None, *row] for row in SHEET)]},
        {"Claims": [SHEET[0], *([f"{day:%d.%m.%Y}", european(x)] for day, x in SHEET[1:])]},
        {"Claims": [*SHEET[:-1], ["30/06/2021", "45.000,10 €"]]},
    ],
)
def test_workbooks(read, sheets):
    assert_clean(read(workbook(**sheets)))


def test_a_stored_number_is_never_ambiguous(read):
    assert read(workbook(Claims=[["Loss"], [1.234], [2.345]])).amounts.tolist() == [1.234, 2.345]


@pytest.mark.parametrize("rows", [[[-5], [7], [9]], [["Loss"], [-5], [-7], [9]], [*SHEET, [None, -5]]])
def test_a_negative_stored_number_is_no_header_or_note(read, rows):
    with pytest.raises(ValueError, match="the amount '-5' is negative"):
        read(workbook(Claims=rows))


def test_cells_of_one_shape_keep_their_own_digits(read):
    text = "Kind;Loss\na;\u200e1.234,5 €\nb;9.876,4 €\nc;−2.345,6 €\nd;−3.456,7 €\ne;0.234,5 €\nf;1.034,5 €"
    claims = read(text, skip_invalid=True)
    assert claims.amounts.tolist() == [1234.5, 9876.4, 1034.5]
    assert [entry.row for entry in claims.skipped] == [4, 5, 6]


def test_amounts_whose_sum_overflows(save):
    assert rk.read_claims(save("1e308\n1.5e308\n1e308\n5\n")).amounts.tolist() == [1e308, 1.5e308, 1e308, 5]


def test_a_formula_without_a_result_is_a_total_or_missing(read):
    assert read(workbook(Claims=[*SHEET, ["Total", "=SUM(B2:B6)"]])).amounts.tolist() == AMOUNTS
    with pytest.raises(ValueError, match="row 7: the amount is missing"):
        read(workbook(Claims=[*SHEET, [DAYS[0], "=1+1"]]))


def test_two_sheets_of_claims(read):
    content = workbook(Fire=SHEET, Motor=SHEET[:3])
    with pytest.raises(ValueError, match=r"'Fire', 'Motor'.*sheet=NAME.*--sheet"):
        read(content)
    with pytest.raises(ValueError, match="'Marine' is not among the sheets 'Fire', 'Motor'"):
        read(content, sheet="Marine")
    assert_clean(read(content, sheet="fire"))
    with pytest.raises(ValueError, match="not a readable xlsx"):
        read(content[:-200])

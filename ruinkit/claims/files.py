"""From a file's bytes to numbered rows of text. The `csv` module and openpyxl do the parsing."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ruinkit.claims import messages
from ruinkit.claims.amounts import CURRENCY, Stored, is_amount
from ruinkit.claims.dates import is_date

MAX_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 600_000_000
MAX_ROWS = 2_000_000
# The layout of a file is judged by this many rows at its top.
HEAD_ROWS = 300

# A row's number as an editor or a spreadsheet shows it, and its trimmed cells.
Row = tuple[int, list[str]]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gbk", "cp949", "cp950")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_ALIGNED, _WHOLE_LINE = "  ", "\0"
_FORMATS = "save it as CSV or xlsx"


class Table(NamedTuple):
    """A text file or one sheet. `rows()` starts afresh each time, and leaves out empty rows."""

    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str | None = None


@contextmanager
def tables(path: Path, names: Sequence[str], decimal: str | None) -> Iterator[list[Table]]:
    """The file's tables. The content tells the format; the column `names` help to tell a code page."""
    with path.open("rb") as file:
        # A pipe has no size.
        if path.stat().st_size > MAX_BYTES or len(data := file.read(MAX_BYTES + 1)) > MAX_BYTES:
            raise _too_large(f"{MAX_BYTES / 1e6:g} MB")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"this is an old (.xls) or password-protected workbook; {_FORMATS}")
    if not data.startswith(b"PK\x03\x04"):
        yield [_text_table(_decode(data, names), decimal)]
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions that it omits
        book = _workbook(data)
        try:
            yield [Table(sheet.title, partial(_sheet_rows, sheet)) for sheet in book.worksheets]
        finally:
            book.close()


def is_value(cell: str) -> bool:
    return is_date(cell) or is_amount(cell)


def _too_large(limit: str) -> ValueError:
    return ValueError(f"the file is beyond the limit of {limit}; keep only the dates and amounts you need")


def _decode(data: bytes, names: Sequence[str]) -> str:
    head = data[:4000]
    encoding = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), None)
    for unmarked, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if not encoding and high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            encoding = unmarked
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise ValueError(f"the file is damaged: it starts as {encoding} but does not go on so") from None
        text = _decode_legacy(data, [name.casefold() for name in names if not name.isascii()])
    start = text[:4000]
    if start.startswith("%PDF") or len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 100:
        raise ValueError(f"this is neither text nor an xlsx workbook; {_FORMATS}")
    return text.replace("\0", "").replace("\ufeff", "").rstrip("\x1a")


def _decode_legacy(data: bytes, names: Sequence[str]) -> str:
    """Digits are the same in every code page, so a wrong one can garble only names and currency signs."""
    for page in _CODE_PAGES:
        if names and all(name in data[:100_000].decode(page, "replace").casefold() for name in names):
            return data.decode(page, "replace")
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def _text_table(text: str, decimal: str | None) -> Table:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_ROWS:
        raise _too_large(f"{MAX_ROWS:,} rows")
    lines = ["" if line.startswith("```") else line for line in text.split("\n")]
    if declared := re.fullmatch(r'"?sep=(.)"?[,; ]*', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", declared[1]
    else:
        head = [line[:20_000] for line in islice(filter(str.strip, lines), HEAD_ROWS)]
        delimiter = _delimiter(head, decimal)
    return Table("", partial(_text_rows, lines, delimiter), delimiter)


def _delimiter(lines: list[str], decimal: str | None) -> str:
    """The first delimiter that splits the data and a header alike, or else the data alone.

    `csv.Sniffer` will not do: it takes decimal commas for delimiters, and titles mislead it.
    """
    splits = []
    for delimiter in ("\t", ";", "|", ",", _ALIGNED, " "):
        try:
            rows = [[cell.strip() for cell in cells] for cells in _reader(lines, delimiter)]
        except csv.Error:
            continue
        data = {k: cells for k, cells in enumerate(rows) if any(map(is_value, cells))}
        widths = Counter(map(len, data.values()))
        width = max(widths, key=lambda width: (widths[width], width), default=1)
        if width == 1:
            continue
        headed = any(
            len(cells) == width and not CURRENCY.fullmatch("".join(cells[1:]))  # not "Amount, EUR"
            for k, cells in enumerate(rows)
            if k not in data and k + 1 in data
        )
        if delimiter in "\t;|" or not _one_number_each(list(data.values()), delimiter, headed, decimal):
            # Any prose has spaces, so a header that they split is no evidence.
            splits.append((delimiter, len(data), headed and " " not in delimiter))
    most = max((count for _, count, _ in splits), default=0)
    likely = [(delimiter, headed) for delimiter, count, headed in splits if count > most / 2]
    return max(likely, key=lambda split: split[1])[0] if likely else _WHOLE_LINE


def _one_number_each(data: list[list[str]], delimiter: str, headed: bool, decimal: str | None) -> bool:
    """Whether the delimiter only cuts single amounts apart, as in 12,5 or 1 234 EUR."""
    if sum(is_amount(delimiter.join(cells)) for cells in data) <= len(data) / 2:
        return False
    counting = len(data) > 2 and [cells[0] for cells in data] == [str(k + 1) for k in range(len(data))]
    if delimiter == ",":
        return not headed and (decimal is not None or not counting)
    return not counting


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    if delimiter == _ALIGNED:
        lines, delimiter = (re.sub(" {2,}", "\t", line.strip()) for line in lines), "\t"
    elif delimiter == " ":
        lines = map(str.strip, lines)
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _text_rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    reader, done = _reader(lines, delimiter), 0
    try:
        for raw in reader:
            if reader.line_num > done + 1:  # a stray quote would swallow the claims below it
                list(_reader(lines[done : reader.line_num], delimiter, strict=True))
            # In a single column, programs write a missing value as "" to tell it from an empty row.
            if any(cells := list(map(str.strip, raw))) or lines[done] == '""':
                yield done + 1, cells
            done = reader.line_num
    except csv.Error:
        raise ValueError(
            f"row {done + 1} has a quotation mark that is not closed, or an endless cell"
        ) from None


def _workbook(data: bytes) -> Any:
    openpyxl = messages.optional("openpyxl")
    with _damage():
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
    if unpacked > MAX_UNPACKED_BYTES:
        raise _too_large(f"{MAX_UNPACKED_BYTES / 1e6:g} MB for an unpacked workbook")
    with _damage():
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(f"this is not a readable xlsx workbook ({error!s:.80}); {_FORMATS}") from None


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut rows off
    with _damage():
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if number > MAX_ROWS:
                raise ValueError(f"it has more than {MAX_ROWS:,} rows")
            if any(cells := [_cell(value) for value in values]):
                yield number, cells


def _cell(value: Any) -> str:
    if value is None:
        return ""
    return Stored(value) if type(value) in (int, float) else str(value).replace("\0", "").strip()

"""Where the header is, and which columns hold the amounts and the dates, judged by the top of a table."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ruinkit.claims import messages
from ruinkit.claims.amounts import CURRENCY, is_amount
from ruinkit.claims.dates import is_date, is_numbered_date
from ruinkit.claims.files import Row, is_value
from ruinkit.claims.messages import listed, quoted

# Words of headers, in lower case and without accents. The first kind can name the amount by itself.
_AMOUNT = re.compile(
    r"(claim|loss|schaden|schade|skade)?(amounts?|amt|size|betrag|hohe|bedrag|beløb|belopp)|loss|losses|paid|"
    "payments?|payouts?|incurred|costs?|severity|value|total|schaden|summe|montant|cout|importe?|importo|"
    "valor|monto|kwota|сумма|金额|金額"
)
_OTHER_MONEY = re.compile("gross|net|reserves?|reserved|outstanding|ultimate|buildings?|contents?|profits?")
_FILLER = re.compile(r"claims?|in|of|the|[mk]|mio|mn|millions?|thousands?|'?000s?|\W")
_LABEL = re.compile(
    r"(claim|policy)?(id|no|nr|num|number)|\w*nummer|numero|#|ref|reference|index|row|code|zip|postcode|"
    "policy|year|month|day|quarter|jahr|age|count"
)
_DATE = re.compile(r"(\w*(?<!up)(?<!man))?(dates?|datum|dato)|fecha|timestamp|datetime|дата|日期|日付")
_NO_AMOUNT = re.compile(r"n/?a|nan|null|none|[-+]?inf(inity)?|missing|unknown|pending|tb[acd]|#.+|[-–?.]+")


def words(name: str) -> list[str]:
    """The words of a header, whatever its letter case, spacing and accents."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    plain = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+|[#%$€£]", plain.casefold())


def same_name(one: str, other: str) -> bool:
    return one == other or "".join(words(one)) == "".join(words(other)) != ""


def is_unit(cell: str) -> bool:
    """Whether a cell reads like "EUR", "in millions" or "(kg)"."""
    return bool(cell) and (cell[0] + cell[-1] in ("()", "[]") or not _telling(cell)) and not _is_gap(cell)


def cell_at(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _is_gap(cell: str) -> bool:
    return bool(_NO_AMOUNT.fullmatch(cell.lower()))


def _telling(name: str) -> list[str]:
    return [word for word in words(name) if not (_FILLER.fullmatch(word) or CURRENCY.fullmatch(word))]


def _has(pattern: re.Pattern[str], name: str) -> bool:
    return any(map(pattern.fullmatch, words(name)))


def _names_amount(name: str) -> bool:
    telling = _telling(name)
    return bool(telling) and all(map(_AMOUNT.fullmatch, telling))


@dataclass(frozen=True)
class Layout:
    """The first rows of a table, and the names by which the caller asks for columns."""

    head: Sequence[Row]
    wanted: Sequence[str]

    @cached_property
    def header(self) -> Row:
        """The row that names the columns, or row 0 without cells if there is none.

        Titles, export details and units stand near it, so each row is ranked by how well it names the
        columns in which the rows mostly have numbers or dates.
        """
        patterns = [{k for k, cell in enumerate(cells) if is_value(cell)} for _, cells in self.head]
        data = [pattern for pattern in patterns if pattern]
        data = data[len(data) // 2 :]
        columns = {k for k in set().union(*data) if 2 * sum(k in pattern for pattern in data) >= len(data)}
        ranked, above = [], 0
        for position, ((_, cells), pattern) in enumerate(zip(self.head, patterns, strict=True)):
            names = [cell_at(cells, k) for k in columns - pattern]
            names = [name for name in names if name and not _is_gap(name)]
            asked = sum(any(same_name(name, cell) for cell in cells) for name in self.wanted)
            known = sum(_names_amount(name) or _has(_DATE, name) for name in names)
            named = len(names) > len(pattern) and (asked or known) and any(patterns[position + 1 :])
            if named or (names and not pattern and not above):
                merits = asked, len(names), known, sum(map(bool, cells)), not all(map(is_unit, names))
                ranked.append((*merits, -above, position))
            above += bool(pattern) and pattern >= columns
        if not ranked:
            return 0, []
        number, cells = self.head[max(ranked)[-1]]
        # Above several columns, a lone cell that names nothing known is a title.
        lone = len(columns) > 1 and len(cells) == 1 and not max(ranked)[0] and not _names_amount(cells[0])
        return (0, []) if lone else (number, cells)

    @cached_property
    def body(self) -> list[list[str]]:
        """The cells of the rows below the header that hold a number or a date."""
        return [cells for number, cells in self.head if number > self.header[0] and any(map(is_value, cells))]

    @cached_property
    def names(self) -> list[str]:
        width = max(map(len, [self.header[1], *self.body]))
        return [cell_at(self.header[1], k) for k in range(width)]

    @cached_property
    def date_columns(self) -> list[int]:
        """Columns that look like dates, or are called so and hold no amounts."""
        return [
            k
            for k, name in enumerate(self.names)
            if self._mostly(k, is_date)
            or (_has(_DATE, name) and not _has(_AMOUNT, name) and self._mostly(k, _has_digit))
            or (_has(_DATE, name) and "to" not in words(name) and self._mostly(k, is_numbered_date))
        ]

    @cached_property
    def number_columns(self) -> list[int]:
        """Columns that may hold amounts: neither dates, nor labels such as policy numbers and years."""
        found = [
            k
            for k, name in enumerate(self.names)
            if k not in self.date_columns
            and (_has(_AMOUNT, name) or not _has(_LABEL, name))
            and not any(word in ("id", "no", "nr", "number", "year", "code") for word in words(name)[-1:])
            and (self._mostly(k, is_amount) or _names_amount(name))
        ]
        # A column called Amount counts even if it is unreadable, so that its rows are reported. But beside a
        # readable one, it is a description, such as the kind of "Loss".
        readable = [k for k in found if self._mostly(k, is_amount)]
        found = readable if any(_names_amount(self.names[k]) for k in readable) else found
        return [k for k in found if _has(_AMOUNT, self.names[k]) or not self._counts(k)] or found

    def amount_column(self, asked: str | int | None, dates: int | None) -> int:
        if asked is not None:
            return self.find("column", asked)
        columns = [k for k in self.number_columns if k != dates]
        money = [k for k in columns if _has(_AMOUNT, self.names[k]) or _has(_OTHER_MONEY, self.names[k])]
        if len(money) == 1 and _names_amount(self.names[money[0]]):
            return money[0]
        if len(columns) == 1:
            return columns[0]
        if columns:
            cause = f"several columns may hold the amounts: {self.show(columns)}"
        else:
            cause = f"no column seems to hold amounts among {self.show(range(len(self.names)))}"
        raise ValueError(f"{cause}; choose one with {messages.COLUMN}")

    def date_column(self, amounts: int) -> int | None:
        columns = [k for k in self.date_columns if k != amounts]
        if len(columns) > 1:
            raise ValueError(
                f"several columns hold dates: {self.show(columns)}; choose one with {messages.DATE_COLUMN}"
            )
        return columns[0] if columns else None

    def currency_column(self, amounts: int) -> int | None:
        """A column of currency codes, unless the header of the amounts gives their currency."""
        columns = (
            k for k in range(len(self.names)) if self._mostly(k, lambda c: bool(CURRENCY.fullmatch(c)))
        )
        return None if _has(CURRENCY, self.names[amounts]) else next(columns, None)

    def find(self, option: str, asked: str | int) -> int:
        """The index of a column that is given by its name, or by its number from 1."""
        found = [k for k, name in enumerate(self.names) if name == asked]
        found = found or [k for k, name in enumerate(self.names) if same_name(name, str(asked))]
        if (isinstance(asked, int) or (not found and asked.isdecimal())) and 0 < int(asked) <= len(
            self.names
        ):
            return int(asked) - 1
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(str(k + 1) for k in found)
            raise ValueError(f"several columns are called {asked!r}; give {option} as a number, {numbers}")
        raise ValueError(f"{option} {asked!r} is not among the columns {self.show(range(len(self.names)))}")

    def show(self, columns: Sequence[int]) -> str:
        """Columns as they can be asked for: by name, or else by number."""
        return listed([quoted(self.names[k]) if self.names[k] else str(k + 1) for k in columns])

    def _mostly(self, column: int, test: Callable[[str], bool]) -> bool:
        filled = [cell for cells in self.body if (cell := cell_at(cells, column)) and not _is_gap(cell)]
        return 2 * sum(map(test, filled)) >= max(len(filled), 1)

    def _counts(self, column: int) -> bool:
        """Whether the column only numbers the rows."""
        values = [
            int(cell) for cells in self.body if re.fullmatch(r"\d{1,15}", cell := cell_at(cells, column))
        ]
        enough = len(values) >= max(2, len(self.body) - 1)
        return enough and values == list(range(values[0], values[0] + len(values)))


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))

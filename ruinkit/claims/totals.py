"""Telling totals and other summary rows from claims.

A word alone is not proof, since a claim may be a "total loss", and a totals row may have no word at
all. So three signs are weighed: the label, the cells that the row leaves empty, and the arithmetic.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ruinkit._checks import Array

_WORD = (
    r"(?:grand |sub[- ]?)?(?:totals?|totale|totalt|totaal)|sum|summe|summa|somme|suma|(?:gesamt|zwischen)"
    "summe|gesamt|insgesamt|i alt|razem|итого|всего|合计|合計|总计|합계"
)
_STATISTIC = "average|avg|mean|median|count|maximum|minimum|max|min|mittelwert|moyenne"
_QUALIFIER = r"(?:\W+(?:of|for|all|claims?|amounts?|paid|losses|\d{4}|q[1-4]|\(.*\)))*\W*"
_MENTION = re.compile(rf"\b(?:{_WORD}|{_STATISTIC})\b(?!\W+(?:loss|theft)\b)")
_PLAIN = re.compile(rf"\W*(?:\d{{4}} )?(?:{_WORD}|{_STATISTIC}){_QUALIFIER}")
# A total may have been rounded, or formed before its parts were.
_ROUNDING = 1e-4


def label(cells: Sequence[str]) -> str:
    """The cell that mentions a total or a statistic, if there is one."""
    texts = (cell.lower() for cell in cells if cell[:1].isalpha() or cell[-1:].isalpha() or ":" in cell[-1:])
    return next((text for text in texts if len(text) < 60 and _MENTION.search(text)), "")


def find(values: Array, labels: Mapping[int, str], sparse: Array, dated: Array) -> list[int]:
    """The indices of summary rows. `sparse` rows lack cells that claims fill; `dated` ones have a date."""
    count, has_dates = values.size, bool(dated.any())
    running = np.append(0.0, np.cumsum(np.nan_to_num(values)))
    odd = ~dated if has_dates else sparse
    repeats = Counter(labels.values())
    foot = count
    while foot - 1 in labels:
        foot -= 1
    found: list[int] = []
    start, removed = 0, 0.0
    for index in sorted({*labels, *np.flatnonzero(odd | sparse).tolist(), foot - 1, count - 1} - {-1}):
        value, text = values[index], labels.get(index, "")
        # Each sum that the row may be, with its number of terms: of its group, of all above, of all below.
        sums = [
            (running[index] - running[start], index - start),
            (running[index] - removed, index - len(found)),
            (running[-1] - running[index + 1], (count - 1) * (index == 0)),
        ]
        terms = max((n for total, n in sums if math.isclose(value, total, rel_tol=_ROUNDING)), default=0)
        # The less else sets the row apart, the more terms it takes to rule out a coincidence.
        if dated[index]:
            summary = terms >= (2 if text else 10)
        else:
            at_an_end = (index >= foot or index == 0) and repeats[text] == 1
            plain = bool(_PLAIN.fullmatch(text)) and (odd[index] or at_an_end)
            summary = plain or terms >= (1 if text else 2 if odd[index] else 3)
        if summary and value != 0:
            found.append(index)
            start, removed = index + 1, removed + running[index + 1] - running[index]
    return found

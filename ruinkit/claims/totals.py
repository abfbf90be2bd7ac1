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

_TOTAL = (
    "total|totals|totale|totalt|totaal|sum|summe|summa|somme|suma|gesamt|insgesamt|i alt|razem|итого|всего|"
    "合计|合計|总计|합계"
)
_WORD = rf"(?:grand |sub[- ]?|gesamt|zwischen)?(?:{_TOTAL})"
_STATISTIC = "average|avg|mean|median|count|maximum|minimum|max|min|mittelwert|moyenne"
_QUALIFIER = r"(?:\W+(?:of|for|all|claims?|amounts?|paid|losses|\d{4}|q[1-4]|\(.*\)))*[\W\d]*"
_STEM = re.compile(f"{_TOTAL}|{_STATISTIC}")  # a quick first look
_MENTION = re.compile(rf"\b(?:{_WORD}|{_STATISTIC})\b(?!\W+(?:loss|theft)\b)")
_PLAIN = re.compile(rf"\W*(?:\d{{4}} )?(?:{_WORD}|{_STATISTIC}){_QUALIFIER}")
# A total may have been rounded, or formed before its parts were. A label allows for more of that.
_ROUNDING, _LABELLED_ROUNDING = 1e-4, 1e-2


def label(cells: Sequence[str]) -> str:
    """The cell that mentions a total or a statistic, if there is one."""
    if not _STEM.search(" ".join(cells).lower()):
        return ""
    return next((text for text in map(str.lower, cells) if len(text) < 60 and _MENTION.search(text)), "")


@np.errstate(over="ignore", invalid="ignore")  # a sum that overflows is no row's amount
def find(values: Array, labels: Mapping[int, str], sparse: Array, dated: Array) -> list[int]:
    """The indices of summary rows. `sparse` rows lack cells that claims fill; `dated` ones have a date."""
    count, has_dates = values.size, bool(dated.any())
    running = np.append(0.0, np.cumsum(np.nan_to_num(values)))
    odd = ~dated if has_dates else sparse
    repeats = Counter(labels.values())
    largest = np.delete(np.nan_to_num(values), list(labels)).max(initial=0)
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
        slack = _LABELLED_ROUNDING if _PLAIN.fullmatch(text) else _ROUNDING
        terms = max((n for total, n in sums if math.isclose(value, total, rel_tol=slack)), default=0)
        # The less else sets the row apart, the more terms it takes to rule out a coincidence.
        if dated[index]:
            outdated = index >= foot and repeats[text] == 1 and value > max(largest, sums[1][0] / 2)
            summary = terms >= (2 if text else 10) or (outdated and bool(_PLAIN.fullmatch(text)))
        else:
            # In a full row, "Max" may be a name and "Total" a degree of damage.
            follows = found[-1:] == [index - 1]
            doubtful = (text in ("max", "min") and not follows) or (text == "total" and value < largest)
            apart = sparse[index] or ((index >= foot or index == 0) and not doubtful)
            blank = math.isnan(value)
            plain = _PLAIN.fullmatch(text) and (has_dates or blank or (apart and repeats[text] == 1))
            headed = follows and math.isnan(values[index - 1])
            summary = bool(plain) or terms >= (1 if text or headed else 2 if odd[index] else 3)
        if summary and value != 0:
            found.append(index)
            start, removed = index + 1, removed + running[index + 1] - running[index]
    return found

import functools
import tempfile
from pathlib import Path

import numpy as np

import ruinkit as rk

AMOUNTS = 1 + 1.5 * np.random.default_rng(0).pareto(1.6, 1_000_000)
FOLDER = tempfile.TemporaryDirectory()


@functools.cache
def file(rows):
    """Semicolons, day-first dates, decimal commas and a currency sign: the slow way through the reader."""
    path, marks = Path(FOLDER.name, f"{rows}.csv"), str.maketrans(",.", ".,")
    lines = (
        f"{k};{k % 28 + 1}.{k % 12 + 1}.{2000 + k % 23};fire;{f'{1000 * x:,.2f}'.translate(marks)} €\n"
        for k, x in enumerate(AMOUNTS[:rows])
    )
    path.write_text("No;Date;Cause;Amount\n" + "".join(lines), encoding="utf-8")
    return path


CASES = {
    "read 100,000 claims with dates": lambda: rk.read_claims(file(100_000)),
    "read a million claims with dates": lambda: rk.read_claims(file(1_000_000)),
    "fit a Lomax law to 100,000 claims": lambda: rk.fit(AMOUNTS[:100_000], "lomax", threshold=1),
    "fit a Lomax law to a million claims": lambda: rk.fit(AMOUNTS, "lomax", threshold=1),
}

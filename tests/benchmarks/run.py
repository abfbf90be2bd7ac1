"""Time the package: `make bench`, or `run.py NAME...` for `comparisons` or single models.

Every other module here offers CASES, a mapping from labels to calls. Times are the best wall time of
several runs after a warm-up call, since other work on the machine can only add to them.
"""

import importlib
import os
import platform
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from tests.benchmarks import comparisons

IMPORTS = [
    "import scipy",
    "import scipy.linalg, scipy.optimize, scipy.special",
    "import ruinkit",
    "from ruinkit import CramerLundberg, Lomax",
    "from ruinkit import *",
]


def timed(call):
    """The call's result, and its best time over half a second and seven runs, or fewer slow ones."""
    result, times = call(), []
    while len(times) < 2 or sum(times) < (3 if len(times) < 7 else 0.5):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return result, min(times)


def verdict(speed_up, aim):
    return f"{speed_up:.1f}x (aim {aim}x: {'met' if speed_up >= aim else 'MISSED'})"


def compare():
    print("\nRuin at 1000 capitals, building the model included; errors are the largest relative ones")
    rival = comparisons.actuar()
    if rival is None:
        print("  actuar is skipped: install R and actuar (Debian: r-cran-actuar) to compare")
    for name, (call, reference, aim) in comparisons.CURVES.items():
        (curve, seconds), exact = timed(call), np.array(reference())
        row = f"  {name:17}{1e3 * seconds:7.2f} ms, error {np.abs(curve / exact - 1).max():.0e}"
        if rival:
            their_seconds, their_curve = rival[name]
            row += (
                f"   actuar {1e3 * their_seconds:7.1f} ms, error {np.abs(their_curve / exact - 1).max():.0e}"
            )
            row += f"   {verdict(their_seconds / seconds, aim)}"
        print(row, flush=True)

    print("\nSimulation: Exp(1) claims, premium 1.1, capital 10, horizon 100")
    rates = []
    for name, call in (("ruinkit", comparisons.compiled_paths), ("NumPy", comparisons.numpy_paths)):
        estimate, seconds = timed(call)
        rates.append(comparisons.PATHS / seconds)
        print(f"  {name:17}{rates[-1]:12,.0f} paths a second, estimate {estimate:.4f}", flush=True)
    print(f"  {verdict(rates[0] / rates[1], 2)}")


def imports():
    print("\nImports, each in a new interpreter")
    for code in IMPORTS:
        script = f"from time import perf_counter as now; start = now(); {code}; print(now() - start)"
        seconds = min(float(subprocess.check_output([sys.executable, "-c", script])) for _ in range(7))
        print(f"  {code:70}{1e3 * seconds:9.1f} ms", flush=True)


def processor():
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return named[1] if named else platform.processor() or platform.machine()


def main(names):
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    if not names:
        imports()
    for name in names or sorted(
        path.stem for path in Path(__file__).parent.glob("*.py") if path.stem != "run"
    ):
        if name == "comparisons":
            compare()
            continue
        print(f"\n{name}")
        for label, call in importlib.import_module(f"tests.benchmarks.{name}").CASES.items():
            print(f"  {label:70}{1e3 * timed(call)[1]:9.1f} ms", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

"""Hold random models against simulation: `make stress`, or `run.py [NAME...] [--seeds FIRST LAST]`.

Each module named in MODELS has `build(draw)`, which makes a model, and `comparisons(model, draw)`.
A result must be right, or come with an `AccuracyWarning`, or be refused with a `ValueError`.
"""

import argparse
import importlib
import resource
import signal
import sys
import time
import traceback
import warnings
from collections import Counter

import numpy as np

import ruinkit as rk
from tests.random_models.draw import Draw

MODELS = [
    "cramer_lundberg",
    "sparre_andersen",
    "reinsurance",
    "ordered_claims",
    "mutual_coverage",
    "brownian_pair",
    "brownian_lines",
    "dual_risk",
]
FAILURES = ("WRONG", "CRASHED", "HUNG")
# With about 30,000 values in a whole run, three runs in a hundred raise a false alarm.
LEVEL = 1 - 1e-6
CPU_SECONDS, MEMORY = 120, 8 << 30


class Hung(BaseException):
    pass


def observed(call):
    """The call's result and its accuracy warnings. Any other warning is an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", rk.AccuracyWarning)
        return call(), [str(warning.message) for warning in caught]


def judge(comparison):
    """The outcome of one comparison, and the evidence."""
    results, doubts = [], []
    for call, refused, warned in (
        (comparison.solve, "refused", "warned"),
        (comparison.check, "unchecked", "unchecked"),
    ):
        try:
            result, messages = observed(call)
        except ValueError as error:
            # The package raises its refusals itself; one from inside NumPy or SciPy is a crash.
            last = traceback.extract_tb(error.__traceback__)[-1]
            if type(error) is not ValueError or "site-packages" in last.filename or "raise" not in last.line:
                raise
            return refused, str(error)
        results.append(result)
        doubts += [(warned, message) for message in messages]
    value, other = np.asarray(results[0]), results[1]
    low, high = other.interval(LEVEL) if isinstance(other, rk.Estimate) else (other, other)
    slack = comparison.atol + comparison.rtol * np.abs(value) + 1e-250
    agree = np.all((low - slack <= value) & (value <= high + slack))
    evidence = "" if agree else f"{value} against {other}. "
    if doubts:
        return doubts[0][0], evidence + doubts[0][1]
    return ("right" if agree else "WRONG"), evidence


def try_model(module, seed):
    """Outcome, label, evidence and CPU seconds for each comparison. One model in two has odd units."""
    units = 10.0 ** np.random.default_rng([seed, 1]).uniform(-6, 9, 2) if seed % 2 else (1.0, 1.0)
    draw = Draw(seed, money=float(units[0]), time=float(units[1]))
    model = module.build(draw)
    for comparison in module.comparisons(model, draw):
        start = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
        try:
            outcome, evidence = judge(comparison)
        except Hung:
            outcome, evidence = "HUNG", ""
        except Exception:
            outcome, evidence = "CRASHED", traceback.format_exc(limit=-3)
        signal.setitimer(signal.ITIMER_PROF, 0)
        yield outcome, comparison.label, f"{evidence}\n      {model!r:.400}", time.process_time() - start


def main():
    def hang(*_):
        raise Hung

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=MODELS, help=", ".join(MODELS))
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 199), metavar=("FIRST", "LAST"))
    options = parser.parse_args()
    signal.signal(signal.SIGPROF, hang)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY, MEMORY))
    seeds, failed = range(options.seeds[0], options.seeds[1] + 1), False
    for name in options.names:
        module, counts, times = importlib.import_module(f"tests.random_models.{name}"), Counter(), []
        for seed in seeds:
            for outcome, label, evidence, seconds in try_model(module, seed):
                counts[outcome] += 1
                times.append(seconds)
                if outcome != "right" or seconds > 10:
                    print(f"  {outcome}: seed {seed}, {label}, {seconds:.1f} s: {evidence}", flush=True)
        tally = ", ".join(f"{count} {outcome}" for outcome, count in counts.most_common())
        print(f"{name}, {len(seeds)} models: {tally}; {sum(times):.0f} CPU s, slowest {max(times):.0f} s")
        failed |= any(counts[outcome] for outcome in FAILURES)
    return failed


if __name__ == "__main__":
    sys.exit(main())

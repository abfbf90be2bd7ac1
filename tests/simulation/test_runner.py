import _thread
import math
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats

import ruinkit as rk
from ruinkit.simulation import brownian
from ruinkit.simulation.exponentials import exponentials
from ruinkit.simulation.runner import checkpoint, simulate
from ruinkit.simulation.streams import draw, streams


def uniform(rng, count, scale=1.0):
    return scale * rng.random(count)


@pytest.mark.parametrize("scale", [1, 1e-250])
def test_chunks_pool_to_the_mean_and_error_of_all_scores(scale):
    seen = []

    def sampler(rng, count):
        seen.append(uniform(rng, count))
        return scale * seen[-1]

    estimate = simulate(sampler, paths=10_001, seed=1)
    scores = np.concatenate(seen)
    assert np.unique(scores).size == estimate.paths == 10_001
    assert [estimate.value / scale, estimate.std_error / scale] == pytest.approx(
        [scores.mean(), stats.sem(scores)]
    )


def test_any_executor_gives_the_same_result():
    run = partial(rk.CramerLundberg(1.2, 1, rk.Exponential(1)).simulate_ruin, [1, 2], horizon=5, seed=2)
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, get_context("spawn")) as processes:
        assert run() == run(executor=threads) == run(executor=processes)


def test_memory_does_not_grow_with_the_paths():
    simulate(uniform, paths=10, seed=3)
    tracemalloc.start()
    with ThreadPoolExecutor(2) as pool:
        simulate(uniform, paths=10_000_000, seed=3, executor=pool)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8_000_000  # A tenth of what the scores would take.


def test_intervals_are_honest_without_hits():
    none = simulate(lambda rng, count: np.zeros(count), paths=1000, seed=4)
    assert none.interval(0.95) == pytest.approx((0, 1 - 0.025 ** (1 / 1000)))
    weighted = simulate(lambda rng, count: np.zeros(count), paths=1000, seed=4, ceiling=1e-20)
    assert weighted.interval(0.95) == pytest.approx((0, -1e-23 * math.log(0.025)), rel=1e-9, abs=0)


def test_intervals_allow_for_unseen_zeros():
    alike = simulate(lambda rng, count: np.full(count, 0.5), paths=1000, seed=4)
    assert alike.interval(0.95)[0] == pytest.approx(0.5 * 0.025 ** (1 / 1000))


def test_intervals_cover_a_rare_weighted_score():
    def rare(rng, count):
        return (rng.random(count) < 0.01) * rng.random(count)

    intervals = np.array([simulate(rare, paths=300, seed=seed).interval(0.9) for seed in range(300)])
    assert ((intervals[:, 0] <= 0.005) & (intervals[:, 1] >= 0.005)).mean() >= 0.9


def test_ctrl_c_stops_the_chunks():
    once = threading.Lock()

    def endless(rng, count):
        if once.acquire(blocking=False):
            threading.Timer(0.2, _thread.interrupt_main).start()
        while True:
            checkpoint()

    with pytest.raises(KeyboardInterrupt):
        simulate(endless, paths=10**9, seed=5)


def test_a_progress_bar_appears_on_request(capsys):
    simulate(uniform, paths=100, seed=6)
    assert capsys.readouterr().err == ""
    simulate(uniform, paths=100, seed=6, progress=True)
    assert "paths" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("option", "error"),
    [
        ({"paths": 2.5}, ValueError),
        ({"seed": -1}, ValueError),
        ({"executor": 2}, TypeError),
        ({"progress": "no"}, TypeError),
    ],
)
def test_bad_options_are_named(option, error):
    with pytest.raises(error, match=next(iter(option))):
        simulate(uniform, **({"paths": 10, "seed": 0} | option))


def test_a_stream_loses_nothing_between_blocks():
    numbers = iter(range(10**6))
    with streams(lambda size: np.fromiter(numbers, float, size)) as (stream,):
        assert [draw(stream) for _ in range(2000)] == list(range(2000))


def test_compiled_exponentials_are_exponential_in_the_body_and_the_tail():
    sample = exponentials(np.random.default_rng(8), 5_000_000, 2.0) / 2
    edges = np.append(-np.log1p(-np.arange(1000) / 1000), [7.5, 7.7, 8, 9, 10, 12, np.inf])
    assert (
        stats.chisquare(np.histogram(sample, edges)[0], -np.diff(np.exp(-edges)) * sample.size).pvalue > 1e-6
    )
    assert abs(np.corrcoef(sample[1:], sample[:-1])[0, 1]) < 5 / math.sqrt(sample.size)


def test_a_brownian_step_reaches_zero_at_an_inverse_gaussian_time():
    rng = np.random.default_rng(7)
    times = [brownian.step(rng, 2.0, -0.5, 1.0, 50.0)[1] for _ in range(4000)]
    assert stats.kstest(times, stats.invgauss(1, scale=4).cdf).pvalue > 1e-6

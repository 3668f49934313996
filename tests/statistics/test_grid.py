import math

import numpy as np
from hypothesis import given, strategies as st

from phnbench.statistics.grid import best_place

SIZES = st.lists(st.integers(1, 12), min_size=1, max_size=3)


def curves(needs_db, slopes):
    def shortfalls(places, snr_db, frames):
        return [float(slopes[place] * (needs_db[place] - snr_db)) for place in places]

    return shortfalls


@given(SIZES, st.integers(0, 2**32), st.floats(-10, 20))
def test_it_finds_the_least_need_whatever_the_slopes(sizes, seed, level_db):
    rng = np.random.default_rng(seed)
    wanted = [rng.integers(size) for size in sizes]
    needs_db = level_db + sum(0.7 * abs(axis - best) for axis, best in zip(np.indices(sizes), wanted, strict=True))
    found = best_place(sizes, curves(needs_db, rng.uniform(0.8, 1.2, sizes)), 0, 64)
    assert list(found) == wanted


def test_candidates_that_cannot_run_are_passed_over():
    needs_db = np.array([3, 2, math.inf, math.inf, math.inf, math.inf, math.inf])
    assert best_place([7], curves(needs_db, np.ones(7)), 0, 64) == (1,)
    assert best_place([3], curves(needs_db[2:], np.ones(3)), 0, 64) is None


def test_curves_that_rise_again_are_compared_where_they_come_closest():
    def shortfalls(places, snr_db, frames):
        least, rise = [0.05, 0.1, 0.3], [0.1, 0.05, 0.01]
        return [least[index] + max(4 - snr_db, rise[index] * (snr_db - 4)) for (index,) in places]

    assert best_place([3], shortfalls, 0, 64) == (0,)

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from phnbench.statistics.bootstrap import Cells, limits, resampled
from phnbench.statistics.crossing import Measured, block_quality, crossing, gap, needs_less
from phnbench.statistics.moments import Moments


def cells(errors, batch=10**9):
    own = Cells()
    for start in range(0, len(errors), batch):
        own.add(errors[start : start + batch])
    return own


def crossed(thresholds, snrs):
    """A block fails when the SNR is below its threshold."""
    points = [Measured(snr, Moments.of(wrong := snr < thresholds), 1, {0: cells(wrong)}) for snr in snrs]
    return crossing(points, 0.1, block_quality)


@pytest.mark.parametrize(("wrong", "count"), [(0, 200), (3, 100), (40, 400), (3000, 30000)])
def test_for_block_errors_the_bootstrap_gives_the_exact_interval(wrong, count):
    errors = np.random.default_rng(0).permutation(np.arange(count) < wrong)
    exact = stats.binomtest(wrong, count).proportion_ci()
    found = limits(*resampled([{0: cells(errors)}], np.ones(1), np.ones(1))[:, 0], count)
    assert found == pytest.approx(tuple(exact), abs=0.1 * (exact.high - exact.low))


def test_cells_stay_few_and_do_not_depend_on_the_batches():
    errors = np.random.default_rng(0).poisson(2, 100_000)
    assert np.array_equal(cells(errors).sums, cells(errors, 192).sums)
    assert cells(errors).sums.sum(axis=1).tolist() == [errors.sum(), 100_000]
    assert cells(errors).sums.shape[1] < 3000


@pytest.mark.slow
@pytest.mark.parametrize(("count", "step"), [(64, 0.5), (256, 0.25), (256, 2), (1024, 1)])
def test_the_gaps_interval_covers_a_known_gap(count, step):
    rng, covered, snrs = np.random.default_rng(0), [], np.arange(-2, 4.1, step)
    truth = 1.1 + (np.hypot(0.4, 0.3) - np.hypot(0.4, 0.1)) * ndtri(0.9)
    for _ in range(200):
        shared, own, other = rng.normal(0, [[0.4], [0.3], [0.1]], (3, count))
        _, low, high = gap(crossed(1.1 + shared + own, snrs), crossed(shared + other, snrs))
        covered.append(low <= truth <= high and high - low < 4.01)
    assert np.mean(covered) >= 0.93


def test_equal_schemes_are_seldom_told_apart_and_a_floor_is_always_beaten():
    rng, snrs = np.random.default_rng(0), np.arange(-2, 3, 0.5)
    pairs = [[crossed(rng.normal(0, 0.5, 256), snrs) for _ in "ab"] for _ in range(200)]
    assert np.mean([needs_less(*pair) for pair in pairs]) <= 0.025 + 2 * 0.011
    floor = crossed(np.where(ndtr(rng.normal(size=256)) < 0.3, np.inf, 0), snrs)
    assert floor.status == "not reached"
    assert all(needs_less(first, floor) and not needs_less(floor, first) for first, _ in pairs)

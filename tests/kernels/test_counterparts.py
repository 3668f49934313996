"""Each kernel against the few lines of NumPy that say what it means."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

import phnbench as pb
from phnbench.channels.antennas import array_factor
from phnbench.dsp.signal import complex_normal, normal, random_words
from phnbench.kernels import counting, rays, waves
from phnbench.kernels.compiling import as_axes

SEEDS = st.integers(0, 999)


def values(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).astype(np.float32).view(np.complex64)[..., 0]


@given(SEEDS, st.sampled_from([np.float32, float]), st.sampled_from([1e-6, 1, 1e5]))
def test_phasors_are_exponentials(seed, dtype, scale):
    angles = (values(seed, 99).real * scale).astype(dtype)
    assert pb.phasor(angles) == pytest.approx(np.exp(1j * angles.astype(float)), abs=5e-7)
    assert pb.phasor(angles * 1e-9).imag == pytest.approx(angles * 1e-9, rel=2e-6)


@given(SEEDS, st.sampled_from([(3, 37), (3, 1), (37,), (), (2, 3, 37)]))
def test_rotating_is_multiplying_by_a_phasor(seed, shape):
    signal, angles = values(seed, 3, 37), values(seed + 1, *shape).real
    assert pb.rotated(signal, angles) == pytest.approx(signal * np.exp(1j * angles), abs=3e-6)
    assert pb.power(signal) == pytest.approx(np.abs(signal) ** 2, rel=1e-5)


@given(SEEDS, st.sampled_from([(3, 37), (37,), (2, 3, 1), ()]))
def test_the_phase_error_is_the_imaginary_part_of_a_product(seed, shape):
    signal, expected = values(seed, 3, 74)[:, ::2], values(seed + 1, *shape)
    assert pb.phase_error(signal, expected) == pytest.approx((signal * expected.conj()).imag, abs=1e-5)


@given(SEEDS, st.integers(1, 4), st.sampled_from([(), (2, 3, 1), (3, 1), (37,)]), st.sampled_from([1, 1j]))
def test_a_weighted_sum_is_a_sum_of_products(seed, count, shape, unit):
    arrays, weights = values(seed, count, 2, 3, 74)[..., ::2], values(seed + 1, count, *shape).real * unit
    expected = sum(weight * own for weight, own in zip(weights, arrays, strict=True))
    assert pb.weighted_sum(list(weights), list(arrays)) == pytest.approx(expected, abs=1e-5)


def test_the_random_words_continue_numpys_stream():
    own, numpys = (np.random.Generator(np.random.SFC64(5)) for _ in "ab")
    for count in (7, 0, 100):
        assert (random_words(own, count) == numpys.integers(2**64, size=count, dtype=np.uint64)).all()
        assert own.random(dtype=np.float32) == numpys.random(dtype=np.float32)


def test_gaussians_are_box_and_mullers():
    radius, turn = np.random.default_rng(1).integers(2**64, size=999, dtype=np.uint64).view(np.uint32).reshape(2, -1)
    expected = np.sqrt(-np.log((radius + 0.5) / 2**32)) * np.exp(2j * np.pi * turn / 2**32)
    assert complex_normal(np.random.default_rng(1), (999,)) == pytest.approx(expected, abs=1e-5)
    parts = np.append(expected.real, expected.imag)
    assert normal(np.random.default_rng(1), (1998,), 0.5**0.5) == pytest.approx(parts, abs=1e-5)


def test_noise_is_added_to_the_symbols_that_are_asked_for():
    clean, noise, out = values(1, 2, 4, 9), values(2, 2, 4, 9), np.empty((2, 2, 9), np.complex64)
    waves.add_noise(as_axes(clean), as_axes(noise), 0.3, np.array([3, 1]), out.view(np.float32))
    assert out == pytest.approx((clean + 0.3 * noise)[:, [3, 1]], abs=1e-6)


def test_two_waves_are_turned_by_their_own_stretches_of_a_stream():
    wave, other, streams, out = values(1, 2, 3, 8), values(2, 2, 3, 8), values(3, 4, 40), values(4, 2, 3, 8)
    rows, starts, places = np.array([3, 1]), np.array([5, 0]), 10 * np.arange(3)[:, None] + np.arange(8)
    expected = (
        wave * streams[rows[:, None, None], starts[:, None, None] + places] - other * streams[rows][:, 2 + places]
    )
    waves.turned_difference(as_axes(wave), as_axes(other), as_axes(streams), rows, starts, 2, 10, out.view(np.float32))
    assert out == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("symbols", [1, 3])
def test_waves_are_added_to_their_rows_with_gains_that_follow_shapes(symbols):
    total, wave, gains = values(1, 2, 4, 3, 8), values(2, 3, 3, 8), values(3, 3, 4, symbols, 2)
    rows, shapes, expected = np.array([1, 1, 0]), values(4, 2, 8).real.copy(), total.copy()
    np.add.at(expected, rows, gains @ shapes * wave[:, None])
    waves.add_weighted(total.view(np.float32), rows, as_axes(gains), shapes, as_axes(wave))
    assert total == pytest.approx(expected, abs=1e-5)


@given(SEEDS, st.integers(1, 40), st.integers(0, 15), st.integers(1, 16))
def test_the_convolution_wraps_around_the_bins(seed, length, first, count):
    bins, taps, out = values(seed, 2, 16), values(seed + 1, 2, length), np.empty((2, count), np.complex64)
    waves.convolve(as_axes(bins), as_axes(taps), first, out.view(np.float32))
    windows = bins[:, (first + np.arange(count)[:, None] + np.arange(length)) % 16]
    assert out == pytest.approx(np.vecdot(taps[:, None], windows), abs=1e-4)


@given(SEEDS, st.sampled_from([4, 16, 1024]), st.integers(1, 40))
def test_one_pass_counts_what_deciding_and_comparing_labels_does(seed, order, size):
    qam, rng = pb.Qam(order), np.random.default_rng(seed)
    levels, is_data = rng.integers(qam.side, size=(3, 2, 2 * size), dtype=np.uint8), rng.random((2, size)) < 0.8
    sent = qam.symbols(levels)
    seen = np.where(is_data, sent + 0.4 * values(seed, 3, 2, size), np.nan)
    totals, profile, space = np.empty((5, 3)), np.zeros(size, np.float32), counting.counting_space(size)
    counts, sums = totals[:2], totals[2:]
    weights = rng.random((2, 3, size), np.float32)
    scales = np.repeat(is_data / qam.spacing, 2, axis=-1).astype(np.float32)
    assert counting.count_errors(as_axes(seen), scales, levels, qam.side, weights, space, totals, profile)
    seen = np.where(is_data, seen, sent)
    decided = np.clip(np.rint(as_axes(seen) / qam.spacing + (qam.side - 1) / 2), 0, qam.side - 1).astype(int)
    assert counts[0].tolist() == (qam.decide(seen) != sent).sum(axis=(1, 2)).tolist()
    assert counts[1].tolist() == (qam.labels[decided] != qam.labels[levels]).sum(axis=(1, 2, 3)).tolist()
    squares = (np.abs(seen - sent) ** 2).sum(axis=1)
    assert profile == pytest.approx(squares.sum(axis=0), rel=1e-3, abs=1e-3)
    assert sums == pytest.approx(np.vstack([squares.sum(axis=1), np.vecdot(squares, weights)]), rel=1e-3, abs=1e-3)
    assert not counting.count_errors(
        as_axes(seen + np.inf), scales + 1, levels, qam.side, weights, space, totals, profile
    )


@given(SEEDS, st.sampled_from([4, 16, 1024]), st.integers(1, 40))
def test_signs_are_counted_by_the_llrs_size_at_the_data(seed, order, size):
    qam, rng = pb.Qam(order), np.random.default_rng(seed)
    levels, is_data = rng.integers(qam.side, size=(3, 2, size)), rng.random((2, size)) < 0.8
    sizes, signs = rng.integers(len(counting.LLR_SIZES), size=(3, qam.bits // 2, 2, size)), [1, -1]
    is_wrong, expected = rng.integers(2, size=sizes.shape), np.zeros((3, len(counting.LLR_SIZES), 2), int)
    llrs = counting.LLR_SIZES[sizes] * np.take(signs, np.moveaxis(qam.labels[levels], -1, 1) ^ is_wrong)
    np.add.at(expected, (np.arange(3)[:, None, None, None], sizes, is_wrong), is_data)
    assert counting.sign_counts(llrs, levels, is_data).tolist() == expected.tolist()


@given(SEEDS, st.sampled_from([0.1, 1, np.inf]))
def test_capacities_are_sums_of_logarithms_under_a_line_that_cannot_fall(seed, floor):
    gains, (level, white), uses = (pb.power(values(seed + n, *own)) for n, own in enumerate([(3, 50), (2, 3), (50,)]))
    fits, means = np.array([7 * level, white, np.zeros(3)]), gains.mean(axis=1)
    counting.capacities(gains, means, uses, 7, floor, fits)
    white = np.minimum(np.maximum(white, floor), level)
    slope = (level - white) / means
    rate = np.log2(1 + gains / (slope[:, None] * gains + white[:, None])) @ uses
    assert fits == pytest.approx(np.array([slope, white, rate]), rel=1e-4, abs=1e-6)


@given(SEEDS)
def test_ramps_are_exponentials_of_an_outer_product(seed):
    slopes, gains, places = values(seed, 5).real.astype(float), values(seed + 1, 5), np.arange(-40.0, 37)
    out = np.empty((5, 77), np.complex64)
    rays.ramps(slopes, places, as_axes(gains), out.view(np.float32))
    assert out == pytest.approx(gains[:, None] * np.exp(1j * np.outer(slopes, places)), abs=1e-5)


@given(SEEDS, st.integers(1, 9), st.sampled_from([1, 37, 1024]))
def test_accumulating_is_a_cumulative_sum(seed, rows, length):
    steps = values(seed, rows, length).real.copy()
    expected = steps.cumsum(axis=1, dtype=float)
    waves.accumulate(steps)
    assert steps == pytest.approx(expected, abs=2e-4)


@given(SEEDS)
def test_a_panels_gain_is_the_mean_over_its_elements(seed):
    azimuth, zenith = np.radians(angles := np.random.default_rng(seed).uniform(0, 180, (2, 9)))
    steps = np.array([np.sin(azimuth) * np.sin(zenith), np.cos(zenith)])
    elements = np.indices((4, 3)).reshape(2, -1).T
    expected = np.exp(1j * np.pi * elements @ (steps - steps[:, :1])).mean(axis=0)
    assert array_factor((4, 3), 0.5, *angles, *angles[:, :1]) == pytest.approx(expected, abs=1e-5)


@given(SEEDS)
def test_the_intercepts_weights_are_those_of_a_weighted_line(seed):
    gains, errors = pb.power(values(seed, 2, 1, 50))
    uses, out = np.random.default_rng(seed).integers(1, 4, 50).astype(np.float32), np.empty_like(gains)
    counting.intercept_weights(gains, gains.mean(axis=1), uses, out)
    line = np.polyfit(gains[0], gains[0] * errors[0], 1, w=uses**0.5 / (gains[0] / gains.mean() + 0.25))
    assert out[0] @ (uses * errors[0]) == pytest.approx(line[1], abs=1e-3)


@given(SEEDS, st.sampled_from([(1, 1), (3, 1), (3, 2)]))
def test_equalising_in_one_pass_divides_and_turns(seed, rows):
    seen, channel, angles = values(seed, 3, 2, 16), values(seed + 1, *rows, 11), values(seed, 3, 2, 1).real.copy()
    inverse, out = np.empty_like(channel), np.empty((3, 2, 11), np.complex64)
    waves.inverses(as_axes(channel.ravel()), inverse.ravel().view(np.float32))
    waves.multiply_rows(as_axes(seen), 2, as_axes(inverse), angles.ravel(), out.view(np.float32))
    assert out == pytest.approx(seen[..., 2:13] / channel * np.exp(1j * angles), rel=1e-4)

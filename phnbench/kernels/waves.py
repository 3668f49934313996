"""Complex signals, held as float32 with the real and imaginary part of each value in turn."""

import numpy as np

from phnbench.kernels.compiling import Array, formula, kernel
from phnbench.kernels.elementary import at_least, at_most, cos_sin, decay, log_ratio, on_circle, product

_F = np.float32


@kernel
def phasors(angles: Array, out: Array) -> None:
    """out = exp(j·angles)."""
    for i in range(len(angles)):
        out[2 * i], out[2 * i + 1] = cos_sin(angles[i])


@kernel
def rotate(values: Array, angles: Array, out: Array) -> None:
    """out = values·exp(j·angles), with an angle for each value or for each of some equal runs of them."""
    if len(values) == 2 * len(angles):
        for i in range(len(angles)):
            cos, sin = cos_sin(angles[i])
            out[2 * i], out[2 * i + 1] = product(values[2 * i], values[2 * i + 1], cos, sin)
        return
    run = len(values) // len(angles)
    for row in range(len(angles)):
        cos, sin = cos_sin(angles[row])
        source, target = values[row * run :], out[row * run :]
        for i in range(run // 2):
            target[2 * i], target[2 * i + 1] = product(source[2 * i], source[2 * i + 1], cos, sin)


@kernel
def multiply_rows(values: Array, first: int, factors: Array, angles: Array, out: Array) -> None:
    """out = values[:, :, first : first + K]·factors·exp(j·angles), with an angle for each frame and symbol.

    One frame or one symbol of the factors may serve all.
    """
    for frame in range(len(out)):
        for symbol in range(out.shape[1]):
            source = values[frame, symbol, 2 * first :]
            target = out[frame, symbol]
            factor = factors[frame if len(factors) > 1 else 0, symbol if factors.shape[1] > 1 else 0]
            cos, sin = cos_sin(angles[frame * out.shape[1] + symbol])
            for i in range(len(target) // 2):
                real, imaginary = product(source[2 * i], source[2 * i + 1], factor[2 * i], factor[2 * i + 1])
                target[2 * i], target[2 * i + 1] = product(real, imaginary, cos, sin)


@kernel
def inverses(values: Array, out: Array) -> None:
    """out = conj(values)/max(|values|², 1e-20)."""
    for i in range(len(out) // 2):
        real = values[2 * i]
        imaginary = values[2 * i + 1]
        scale = _F(1) / at_least(real * real + imaginary * imaginary, _F(1e-20))
        out[2 * i] = real * scale
        out[2 * i + 1] = -imaginary * scale


@kernel
def powers(values: Array, out: Array) -> None:
    """out = |values|²."""
    for i in range(len(out)):
        out[i] = values[2 * i] * values[2 * i] + values[2 * i + 1] * values[2 * i + 1]


@kernel
def soft_limit(values: Array, smoothness: float, out: Array) -> None:
    """out = values/(1 + |values|^2p)^(1/2p), through logarithms, so that no power overflows."""
    p = _F(smoothness)
    one = _F(1)
    for i in range(len(out) // 2):
        real = values[2 * i]
        imaginary = values[2 * i + 1]
        level = p * log_ratio(at_least(real * real + imaginary * imaginary, _F(1e-30)), one)
        bend = at_least(level, _F(0)) + log_ratio(one + decay(at_most(abs(level), _F(80))), one)
        gain = decay(at_most(bend / (p + p), _F(80)))
        out[2 * i], out[2 * i + 1] = real * gain, imaginary * gain


@kernel
def crosses(values: Array, others: Array, out: Array) -> None:
    """out = Im(values·conj(others))."""
    for i in range(len(out)):
        out[i] = values[2 * i + 1] * others[2 * i] - values[2 * i] * others[2 * i + 1]


@kernel
def mix(weights: Array, first: Array, second: Array, third: Array, out: Array) -> None:
    """out = the weighted sum of three arrays, with three real weights for each row."""
    for row in range(len(out)):
        a = first[row]
        b = second[row]
        c = third[row]
        target = out[row]
        u = weights[0, row]
        v = weights[1, row]
        w = weights[2, row]
        for i in range(len(target)):
            target[i] = u * a[i] + v * b[i] + w * c[i]


@formula
def _gaussian(first: np.uint32, second: np.uint32, scale: np.float32) -> tuple[np.float32, np.float32]:
    radius = np.sqrt(scale * log_ratio(_F(first) + _F(0.5), _F(2.0**32)))
    cos, sin = on_circle(_F(np.int32(second)) * _F(2.0**-31))
    return radius * cos, radius * sin


@kernel
def gaussians(uniforms: Array, variance: float, paired: bool, out: Array) -> None:
    """Turn 32-bit uniforms into complex Gaussians, by Box and Muller's method. The tail ends at a chance of 1e-10.

    The first half gives the radii and the second the angles. Unless they are `paired`, all real parts come first.
    """
    count = len(uniforms) // 2
    angles = uniforms[count:]
    later = out[count:]
    scale = _F(-variance)
    if paired:
        for i in range(count):
            out[2 * i], out[2 * i + 1] = _gaussian(uniforms[i], angles[i], scale)
    else:
        for i in range(count):
            out[i], later[i] = _gaussian(uniforms[i], angles[i], scale)


@kernel
def accumulate(steps: Array) -> None:
    """Replace rows of real steps by their running sums. Each sum waits for the last, so four rows go side by side."""
    last = len(steps) - 1
    for row in range(0, len(steps), 4):
        a = steps[row]
        b = steps[min(row + 1, last)]
        c = steps[min(row + 2, last)]
        d = steps[min(row + 3, last)]
        sums = _F(0), _F(0), _F(0), _F(0)
        for i in range(len(a)):
            a[i], b[i], c[i], d[i] = sums = sums[0] + a[i], sums[1] + b[i], sums[2] + c[i], sums[3] + d[i]


@kernel
def add_noise(clean: Array, noise: Array, deviation: float, symbols: Array, out: Array) -> None:
    """out = (clean + deviation·noise)[:, symbols], for arrays of (frames, symbols, 2N)."""
    scale = _F(deviation)
    for frame in range(len(out)):
        for place in range(len(symbols)):
            signal = clean[frame, symbols[place]]
            draws = noise[frame, symbols[place]]
            target = out[frame, place]
            for i in range(len(target)):
                target[i] = signal[i] + scale * draws[i]


def convolve(bins: Array, taps: Array, first: int, out: Array) -> None:
    """out[k] = Σ_u conj(taps[u])·bins[(first + k + u) mod N], for each row of the three arrays."""
    # Four taps are added in one pass, so the last pass may read three places more.
    _convolve(bins, taps, first, np.zeros((5, out.shape[1] // 2 + taps.shape[1] + 6), _F), out)


@kernel
def _convolve(bins: Array, taps: Array, first: int, work: Array, out: Array) -> None:
    size = bins.shape[1] // 2
    count = out.shape[1] // 2
    length = taps.shape[1] // 2
    real = work[0]
    imaginary = work[1]
    sum_real = work[2]
    sum_imaginary = work[3]
    weights = work[4]
    for row in range(len(out)):
        done = 0
        while done < count + length - 1:
            start = (first + done) % size
            run = min(size - start, count + length - 1 - done)
            source = bins[row, 2 * start :]
            reals = real[done:]
            imaginaries = imaginary[done:]
            for i in range(run):
                reals[i], imaginaries[i] = source[2 * i], source[2 * i + 1]
            done += run
        for i in range(2 * length):
            weights[i] = taps[row, i]
        for tap in range(0, length, 4):
            w = weights[2 * tap :]
            x = real[tap:]
            y = imaginary[tap:]
            a0, b0 = w[0], w[1]
            a1, b1 = w[2], w[3]
            a2, b2 = w[4], w[5]
            a3, b3 = w[6], w[7]
            for k in range(count):
                x0 = x[k]
                x1 = x[k + 1]
                x2 = x[k + 2]
                x3 = x[k + 3]
                y0 = y[k]
                y1 = y[k + 1]
                y2 = y[k + 2]
                y3 = y[k + 3]
                sum_real[k] += a0 * x0 + b0 * y0 + a1 * x1 + b1 * y1 + a2 * x2 + b2 * y2 + a3 * x3 + b3 * y3
                sum_imaginary[k] += a0 * y0 - b0 * x0 + a1 * y1 - b1 * x1 + a2 * y2 - b2 * x2 + a3 * y3 - b3 * x3
        target = out[row]
        for k in range(count):
            target[2 * k], target[2 * k + 1] = sum_real[k], sum_imaginary[k]
            sum_real[k] = sum_imaginary[k] = 0


@kernel
def sfc64(state: Array, out: Array) -> None:
    """Continue the stream of NumPy's SFC64 from its four words of state, without a call for each value."""
    a = state[0]
    b = state[1]
    c = state[2]
    counter = state[3]
    # With the counter in the second loop, the compiler rearranges the sums into twice the work.
    for i in range(len(out)):
        out[i] = counter + np.uint64(i)
    for i in range(len(out)):
        out[i] = value = a + b + out[i]
        a = b ^ b >> np.uint64(11)
        b = c + (c << np.uint64(3))
        c = (c << np.uint64(24) | c >> np.uint64(40)) + value
    state[0] = a
    state[1] = b
    state[2] = c
    state[3] = counter + np.uint64(len(out))


@kernel
def turned_difference(
    waves: Array, others: Array, streams: Array, rows: Array, starts: Array, origin: int, period: int, out: Array
) -> None:
    """out[r, s, n] = waves[r, s, n]·x[starts[r] + s·period + n] − others[r, s, n]·x[origin + s·period + n].

    x is streams[rows[r]].
    """
    for row in range(len(out)):
        stream = streams[rows[row]]
        for symbol in range(out.shape[1]):
            wave = waves[row, symbol]
            turn = stream[2 * (starts[row] + symbol * period) :]
            other = others[row, symbol]
            other_turn = stream[2 * (origin + symbol * period) :]
            target = out[row, symbol]
            for i in range(len(target) // 2):
                a, b = product(wave[2 * i], wave[2 * i + 1], turn[2 * i], turn[2 * i + 1])
                c, d = product(other[2 * i], other[2 * i + 1], other_turn[2 * i], other_turn[2 * i + 1])
                target[2 * i], target[2 * i + 1] = a - c, b - d


@kernel
def add_weighted(total: Array, rows: Array, gains: Array, shapes: Array, waves: Array) -> None:
    """total[rows[r], c, s, n] += waves[r, s, n]·Σ_q gains[r, c, s, q]·shapes[q, n]. One s of gains may serve all."""
    for row in range(len(waves)):
        for chain in range(total.shape[1]):
            for symbol in range(total.shape[2]):
                target = total[rows[row], chain, symbol]
                wave = waves[row, symbol]
                weights = gains[row, chain, min(symbol, gains.shape[2] - 1)]
                for term in range(len(shapes)):
                    shape = shapes[term]
                    real = weights[2 * term]
                    imaginary = weights[2 * term + 1]
                    for i in range(len(shape)):
                        a, b = product(wave[2 * i], wave[2 * i + 1], real * shape[i], imaginary * shape[i])
                        target[2 * i], target[2 * i + 1] = target[2 * i] + a, target[2 * i + 1] + b


@kernel
def interpolate(real: Array, imaginary: Array, table: Array, first: float, step: float, out: Array) -> None:
    """out[i] = Σ table[p, t]·x[n + t], where n + p/(rows − 1) is the nearest such place to first + i·step."""
    taps = table.shape[1]
    for i in range(len(out) // 2):
        place = first + i * step
        whole = int(place)
        weights = table[int((place - whole) * (len(table) - 1) + 0.5)]
        a = real[whole:]
        b = imaginary[whole:]
        x = y = _F(0)
        for tap in range(taps):
            x += weights[tap] * a[tap]
            y += weights[tap] * b[tap]
        out[2 * i] = x
        out[2 * i + 1] = y

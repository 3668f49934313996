"""The baseline: cpe-only at K = 1024 as a plain batched complex64 loop."""

import numpy as np
import scipy.fft

K = 1024
PILOTS = (2 * np.arange(30) + 1) * K // 60
DATA = np.setdiff1d(np.arange(K), PILOTS)
AMPLITUDE = float(np.sqrt((K - 5 * 30) / len(DATA)))
CHANNEL = (np.exp(-2j * np.pi * np.outer(np.arange(K) - K // 2, [0, 0.02, 0.04])) @ [1, -0.1, 0.05]).astype(
    np.complex64
)
CHANNEL /= np.sqrt(np.mean(np.abs(CHANNEL) ** 2))
STEP = (0.2 / K) ** 0.5


def symbol_error_rate(frames: int, batch: int, snr_db: float = 20) -> float:
    rng, errors, unit = np.random.default_rng(0), 0, AMPLITUDE / 10**0.5
    for _ in range(frames // batch):
        levels = rng.integers(4, size=(batch, 2 * K), dtype=np.int8)
        sent = ((2 * levels - 3).astype(np.float32) * unit).view(np.complex64)
        sent[:, PILOTS] = 5**0.5
        phase = np.cumsum(rng.standard_normal((batch, K), np.float32), axis=1) * STEP
        samples = scipy.fft.ifft(sent * CHANNEL, norm="ortho") * (np.cos(phase) + 1j * np.sin(phase))
        samples += (
            rng.standard_normal((batch, 2 * K), np.float32).view(np.complex64) * (10 ** (-snr_db / 10) / 2) ** 0.5
        )
        seen = scipy.fft.fft(samples, norm="ortho")
        turn = (seen[:, PILOTS] * CHANNEL[PILOTS].conj()).sum(axis=1, keepdims=True)
        estimates = seen * (turn.conj() / np.abs(turn)) * (1 / CHANNEL)
        wrong = np.clip(np.rint(estimates.view(np.float32) / (2 * unit) + 1.5), 0, 3) != levels
        errors += int(np.count_nonzero(wrong.view(np.uint16)[:, DATA]))
    return errors / (frames * len(DATA))

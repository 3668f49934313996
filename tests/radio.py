"""A radio between an exported waveform and its recording, in plain NumPy. It shares no code with phnbench."""

import json
from pathlib import Path

import numpy as np
import scipy.fft
from scipy.ndimage import map_coordinates

from helpers import scenario

LINK = {"subcarriers": 240, "fft_size": 256, "symbols_per_frame": 6, "cyclic_prefix_samples": 18}
TAPS = {"kind": "taps", "delays_s": [0, 7.8125e-9, 19.53125e-9], "gains": [1, 0.3, -0.15]}
VARIANCE = 5e4


def on_a_bench(*schemes, link=None, **keys):
    usual = LINK | {"carrier_hz": 90.112e9, "channel_estimate": "dmrs"} | (link or {})
    ends = {"rx": {"kind": "wiener", "variance_rad2_per_s": VARIANCE}}
    return scenario(*schemes, **{"link": usual, "channel": TAPS, "oscillator": ends, "snr_db": [20]} | keys)


def played(folder):
    whole = json.loads(Path(folder, "waveform.sigmf-meta").read_text())["global"]
    samples = np.fromfile(Path(folder, "waveform.sigmf-data"), "<c8").reshape(-1, whole["core:num_channels"])
    return samples.T.astype(complex), whole["core:sample_rate"]


def received(
    folder,
    *,
    snr_db=20,
    offset_hz=0,
    ppm=0,
    delay=0.0,
    loops=1,
    ratio=1,
    variance=VARIANCE,
    bandwidth_hz=240e6,
    matrices=None,
    seed=0,
):
    """Return (chains, samples) and a rate. The loop starts at the export's sample `delay`. `ratio` scales the rate."""
    (sent, rate), rng = played(folder), np.random.default_rng(seed)
    count, matrices = sent.shape[1], np.array(TAPS["gains"])[:, None, None] if matrices is None else np.array(matrices)
    response = np.exp(-2j * np.pi * np.outer(scipy.fft.fftfreq(count, 1 / rate), TAPS["delays_s"]))
    bins = np.einsum("kt,trl,lk->rk", response, matrices, scipy.fft.fft(sent))
    finer = scipy.fft.ifft(np.insert(bins, (count + 1) // 2, np.zeros((count, 1)), axis=1))
    finer /= np.sqrt(np.mean(np.abs(finer) ** 2))
    instants = np.arange(int(loops * count * ratio)) / ratio
    places = 2 * (instants - delay) * (1 + ppm * 1e-6)
    samples = np.array([map_coordinates(row, places[None] % (2 * count), order=5, mode="grid-wrap") for row in finer])
    phase = np.cumsum(rng.normal(0, (variance / rate / ratio) ** 0.5, len(instants)))
    samples *= np.exp(1j * (phase + 2 * np.pi * offset_hz * instants / rate))
    deviation = (10 ** (-snr_db / 10) * rate * ratio / bandwidth_hz / 2) ** 0.5
    return 0.1 * (samples + rng.normal(0, deviation, (*samples.shape, 2)) @ [1, 1j]), rate * ratio


def saved(samples, rate, name="capture"):
    np.ascontiguousarray(samples.T, "<c8").tofile(f"{name}.sigmf-data")
    whole = {"datatype": "cf32_le", "version": "1.0.0", "sample_rate": rate, "num_channels": len(samples)}
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": {f"core:{key}": own for key, own in whole.items()}}))
    return f"{name}.sigmf-meta"

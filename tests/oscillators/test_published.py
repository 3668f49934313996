"""The generator against a published simulation."""

import numpy as np
import pytest

import phnbench as pb

# 3GPP R1-163984, set A at 30 GHz: the EVM in dB after an ideal CPE correction, with 64-QAM on 1,200 of 2,048 bins.
EVM_DB = {15e3: -26.48, 60e3: -27.42, 120e3: -28.68, 240e3: -30.95, 480e3: -34.32, 960e3: -38.37}


@pytest.mark.slow
@pytest.mark.parametrize("spacing_hz", EVM_DB)
def test_one_oscillator_gives_the_evm_of_r1_163984(spacing_hz):
    link = {"carrier_hz": 30e9, "spacing_hz": spacing_hz, "subcarriers": 1200, "fft_size": 2048, "modulation": "64qam"}
    given = {"link": link, "channel": "awgn", "oscillator": {"rx": "r1-163984-a"}, "snr_db": 200}
    frames = pb.frames(given, 200, "data-only", 4096)
    common = np.angle(np.exp(1j * frames.phase).mean(axis=-1, keepdims=True))
    error = frames.received.subcarriers * np.exp(-1j * common) - frames.symbols
    # The source's figures rest on a simulation too, and scatter by about 0.1 dB.
    assert 10 * np.log10(pb.power(error).mean()) == pytest.approx(EVM_DB[spacing_hz], abs=0.2)

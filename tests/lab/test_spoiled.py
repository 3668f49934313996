"""Recordings as a bench spoils them. The sound frames must give what the clean recording gives."""

import json
from pathlib import Path

import numpy as np
import pytest

import phnbench as pb
from helpers import command
from radio import VARIANCE, on_a_bench, received, saved

FRAMES = 96
OFFSET_HZ = 2e5


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    pb.export(on_a_bench("nr-ptrs", "phase-smoother"), folder, frames=FRAMES // 2)
    return folder


def score(*given, **options):
    return pb.score(*given, **{"progress": False, "figures": False} | options)


@pytest.fixture(scope="module")
def clean(sent, tmp_path_factory):
    samples, rate = received(sent, snr_db=25, offset_hz=OFFSET_HZ, ppm=3)
    return samples, rate, score(sent, saved(samples, rate, tmp_path_factory.mktemp("clean") / "clean"))


def turned(samples, rate, offsets_hz):
    return samples * np.exp(2j * np.pi * np.cumsum(offsets_hz * np.ones(samples.shape[1])) / rate)


def with_zeros(samples):
    samples = samples.copy()
    samples[:, 100_000:100_700] = 0
    return samples


# Each gets the samples, their rate, and each one's share of the way through the recording.
SPOILERS = {
    "a tone outside the allocation": lambda x, rate, way: x + turned(0.3 * np.ones_like(x), rate, 170e6),
    "a synthesiser that settles": lambda x, rate, way: turned(x, rate, 1.5e6 * np.exp(-way / 0.05)),
    "a DC that settles": lambda x, rate, way: x + 0.1 * np.exp(-way / 0.03),
    "a step up in gain": lambda x, rate, way: x * np.where(way > 0.62, 1.41, 1),
    "a step down in gain": lambda x, rate, way: x * np.where(way > 0.31, 0.1, 1),
    "a lost buffer": lambda x, rate, way: with_zeros(x),
    "a retune": lambda x, rate, way: turned(x, rate, 1.2e6 * (way > 0.57)),
    "a neighbour's burst": lambda x, rate, way: x + 0.05 * (abs(way - 0.4) < 0.02) * np.exp(1e7j * way**2 / 80),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", SPOILERS)
def test_a_fault_costs_only_the_frames_that_it_touches(sent, clean, folder, fault):
    samples, rate, expected = clean
    results = score(sent, saved(SPOILERS[fault](samples, rate, np.linspace(0, 1, samples.shape[1])), rate))
    capture = results.capture
    assert capture["frames_used"] == results.table.frames.sum() >= FRAMES / 2
    assert capture["frames_used"] + sum(capture["left_out"].values()) == capture["frames_found"]
    assert results.table.evm_db.tolist() == pytest.approx(expected.table.evm_db.tolist(), abs=0.5)
    assert capture["snr_db"] == pytest.approx(25, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(("snr_db", "variance"), [(8, VARIANCE), (35, VARIANCE), (35, 10 * VARIANCE)])
def test_a_sound_recording_loses_under_one_frame_in_a_hundred(sent, folder, snr_db, variance):
    capture = score(sent, saved(*received(sent, snr_db=snr_db, variance=variance, loops=3))).capture
    assert capture["frames_used"] > 0.99 * 3 * FRAMES
    assert capture["carrier_leak_dbc"] is None


def test_a_transmitters_leak_is_reported_and_is_no_noise(sent, folder):
    samples, rate = received(sent, snr_db=30, variance=100)
    # At a multiple of the frames' rate, 100 kHz, a steady carrier would look like DC in every silence.
    capture = score(sent, saved(turned(samples + 0.1 * 10 ** (-25 / 20), rate, 2.3e5) + 0.02, rate)).capture
    assert (capture["carrier_leak_dbc"], capture["snr_db"]) == pytest.approx((-25, 30), abs=1)


def test_a_far_offset_is_given_and_the_refusal_says_how_far_it_searched(sent, folder):
    name = saved(*received(sent, offset_hz=100e6))
    with pytest.raises(pb.InputError, match=r"within ±4\.\d+ MHz.*--offset-hz.*Only phnbench's own waveform"):
        score(sent, name)
    assert score(sent, name, offset_hz=99e6).capture["offset_hz"] == pytest.approx(100e6, abs=2e4)


def test_a_retune_that_sigmf_states_is_followed(sent, clean, folder):
    samples, rate, expected = clean
    half = samples.shape[1] // 2
    name = Path(saved(turned(samples, rate, -20e6 * (np.arange(samples.shape[1]) >= half)), rate))
    captures = [{"core:sample_start": at, "core:frequency": hz} for at, hz in ((0, 5e9), (half, 5.02e9))]
    name.write_text(json.dumps(json.loads(name.read_text()) | {"captures": captures}))
    results = score(sent, name)
    assert results.capture["frames_used"] >= FRAMES - 3
    assert results.table.evm_db.tolist() == pytest.approx(expected.table.evm_db.tolist(), abs=0.5)


def test_the_first_sentence_says_when_under_half_are_left(sent, clean, folder):
    samples, rate, _ = clean
    samples = samples.copy()
    for own in json.loads((sent / "waveform.sigmf-meta").read_text())["annotations"][1:61]:
        samples[:, own["core:sample_start"] + 1000 :][:, :600] = 0
    printed = command("score", sent, saved(samples, rate), "--out", "out").stdout
    assert "Only 36 of the recording's 96 frames could be used" in " ".join(printed.split())
    assert list(folder.glob("out/figures/*timeline*.png"))

"""A public function never turns a bad value into a plausible number."""

import functools

import attrs
import numpy as np
import pytest

import phnbench as pb
from helpers import coded, run, scenario

QAM, Y, NAN = pb.Qam(16), np.array([0.3 + 0.9j]), np.nan


@pytest.fixture(scope="module")
def frames():
    link = {"subcarriers": 24, "symbols_per_frame": 4, "channel_estimate": "dmrs", "dmrs_symbols": [0]}
    return pb.frames(coded(link=link), 20, pb.CombPilots(pilots=2), 2)


BAD = {
    "NaN variance": lambda _: QAM.llrs(Y, NAN),
    "negative variance": lambda _: QAM.soft_decide(Y, -1),
    "complex variance": lambda _: QAM.llrs(Y, 1j),
    "variances of another shape": lambda _: QAM.soft_decide(Y, np.ones(3)),
    "NaN estimate": lambda _: QAM.llrs(Y * NAN, 1),
    "NaN estimate to decide": lambda _: QAM.soft_decide(Y * NAN, 1),
    "NaN prior": lambda _: QAM.soft_decide(Y, 1, np.full((1, 4), NAN)),
    "too few priors": lambda _: QAM.soft_decide(Y, 1, np.ones((1, 1))),
    "complex phase": lambda _: pb.phasor(1j),
    "too few samples": lambda _: pb.to_time(np.ones(8, complex), 4),
    "too many sub-carriers": lambda _: pb.to_frequency(np.ones(8, complex), 12),
    "negative seed": lambda _: pb.gold_sequence(-1, 4),
    "negative loss": lambda _: pb.theory.limit_gap_db(-1, 10),
    "no components": lambda f: f.received.deconvolve(np.ones((2, 3, 0), complex)),
    "no centre": lambda f: f.received.deconvolve(np.ones((2, 3, 2), complex)),
    "negative reach": lambda f: f.received.phase_statistics.mu(0, -1),
    "no compensator's name": lambda f: f.compensate("nr-ptr"),
    "NaN to score": lambda f: f.symbol_error_rate(f.symbols * NAN),
    "one row to score": lambda f: f.symbol_error_rate(f.symbols[0, 0]),
    "too many references": lambda f: f.received.reference.estimate(np.ones((2, 2, 24))),
    "NaN pilots": lambda f: pb.with_data(f.received.link, np.full(24, NAN)),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_value_is_refused(frames, case):
    with pytest.raises(pb.InputError):
        BAD[case](frames)


def test_a_single_value_has_its_llrs():
    assert QAM.llrs(np.array(Y[0]), 0.1).tolist() == QAM.llrs(Y, 0.1)[0].tolist()


def test_llrs_that_say_nothing_decode_no_block(frames):
    assert not frames.received.decoder.decode(np.zeros((2, 3, 24, 4))).passed.any()


@attrs.frozen
class Sized:
    size: int

    def make(self, _):
        return self.size


@pytest.mark.parametrize(
    "maker",
    [
        lambda size: Sized(size).make,
        lambda size: lambda _: size,
        lambda size: lambda _, size=size: size,
        lambda size: functools.partial(lambda size, _: size, size),
        lambda size: (lambda array: lambda _: array.sum())(np.full(1, size)),
    ],
)
def test_once_tells_functions_apart_by_what_they_hold(frames, maker):
    assert [frames.received.once(maker(size)) for size in (1, 16, 1)] == [1, 16, 1]


def test_once_still_computes_once_for_all_batches():
    calls = []

    class Counting(pb.Compensator):
        def compensate(self, received):
            size = received.link.subcarriers
            received.once(lambda _: calls.append((size, self, received.layout)))
            return received.subcarriers

    pair = {"kind": "pair", "transmitter": "data-only", "compensator": Counting()}
    run(scenario(pair, count=2048))
    # Three more are for the frames that look for a memory.
    assert len(calls) == 1 + 3


def test_no_receiver_errs_without_any_noise():
    kinds = [e["kind"] for e in pb.available()["schemes"] if e["origin"] == "phnbench" and e["kind"] != "pair"]
    aware = {"kind": "rs-lmmse", "channel_aware": True, "label": "aware"}
    table = run(coded(*kinds, aware, oscillator={}, snr_db=[200, 300], count=8)).table
    assert table[(table.symbol_errors != 0).fillna(True) | (table.bler != 0)].scheme.tolist() == []

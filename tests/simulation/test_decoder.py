"""The decoder as side information."""

import attrs
import numpy as np
import pytest

import phnbench as pb
from helpers import coded, run, scenario

LONG = {"subcarriers": 1200, "symbols_per_frame": 4}


def demapped(received):
    return received.link.qam.llrs(received.equalise(received.subcarriers), received.noise_power)


def sample(snr_db):
    found = pb.frames(coded(link=LONG, oscillator={}), snr_db, pb.DataOnly(), 3)
    return found, demapped(found.received), found.received.decoder


def test_blocks_that_pass_give_back_the_bits_that_were_sent():
    found, llrs, decoder = sample(8)
    extrinsic, passed = decoder.decode(llrs)
    assert passed.shape == (3, 2)
    assert passed.all()
    assert found.received.link.qam.soft_decide(0 * found.symbols, 1, extrinsic)[0] == pytest.approx(
        found.symbols, abs=1e-5
    )


def test_extrinsic_llrs_tell_of_a_bit_without_repeating_its_own():
    found, llrs, decoder = sample(5.5)
    signs = np.sign(found.received.link.qam.llrs(found.symbols, 0.01))
    extrinsic, passed = decoder.decode(llrs, iterations=1)
    assert not passed.any()
    assert np.mean(signs * (llrs + extrinsic) < 0) < np.mean(signs * llrs < 0)
    # In one iteration little of a bit's own noise can come back to it.
    assert abs(np.corrcoef((signs * llrs)[..., 2].ravel(), (signs * extrinsic)[..., 2].ravel())[0, 1]) < 0.1


def test_a_skipped_block_gets_nothing_and_a_call_depends_on_no_other():
    _, llrs, decoder = sample(5.5)
    whole, part = decoder.decode(llrs), decoder.decode(llrs[1:], skip=[True, False])
    assert not part.extrinsic[:, decoder.blocks == 0].any()
    assert np.array_equal(part.extrinsic[:, decoder.blocks == 1], whole.extrinsic[1:, decoder.blocks == 1])


@pytest.mark.parametrize(("spoil", "cause"), [(lambda x: x[..., 0], "shape"), (lambda x: x * np.nan, "NaN")])
def test_bad_llrs_are_refused_with_the_cause(spoil, cause):
    _, llrs, decoder = sample(8)
    with pytest.raises(RuntimeError, match=cause):
        decoder.decode(spoil(llrs))


@attrs.frozen
class Looping(pb.Compensator):
    needs = ("channel", "noise_power", "decoder")
    keeps: float = 0

    def compensate(self, received):
        llrs = demapped(received)
        for _ in range(3):
            extrinsic = received.decoder.decode(llrs).extrinsic
        return pb.Estimates(llrs=llrs + self.keeps * extrinsic)


@attrs.frozen
class Loop(pb.Scheme):
    keeps: float = 0

    def build(self, point):
        return pb.DataOnly(), Looping(keeps=self.keeps)


def test_the_iterations_are_counted_and_gain_nothing():
    table = run(
        coded(Loop(), "no-phn", oscillator={}, snr_db=[0, 30], count=16, code={"rate": 0.5, "iterations": 10})
    ).table
    assert table.decoder_iterations[:2].tolist() == [3 * 10, 3 * 1]
    assert table.decoder_iterations[2:].isna().all()
    assert table.bler[:2].tolist() == table.bler[2:].tolist()


def test_a_hopeless_block_is_given_up_early():
    table = run(coded(Loop(), oscillator={}, snr_db=0, count=16, code={"rate": 0.5, "iterations": 1000})).table
    assert table.decoder_iterations[0] < 3 * 30


def test_an_output_that_holds_decoded_bits_fails_in_a_run_and_in_the_checks():
    results = run(coded(Loop(keeps=1), oscillator={}, snr_db=7, count=32))
    assert "what the decoder found" in results.table.note[0]
    assert "no gain from decoding" in [check.name for check in pb.check(Loop(keeps=1)) if not check.passed]


def test_an_uncoded_link_has_no_decoder_to_give():
    table = run(scenario(Loop(), "no-phn", count=8)).table
    assert (table.status[0], "uncoded" in table.note[0]) == ("declined", True)

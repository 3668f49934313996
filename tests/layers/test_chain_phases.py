"""With separate oscillators at the receiver, each chain's CPE is taken off before the harness's detector."""

import pytest

import phnbench as pb
from helpers import layered, run

# These drift apart over the frame, and leave next to no ICI.
APART = {"rx": {"kind": "wiener", "variance_rad2_per_s": 5e3}}
LONG = {"symbols_per_frame": 60}


def table(separate, *schemes):
    given = layered(*schemes, separate=separate, link=LONG, oscillator=APART, snr_db=25, count=8)
    return run({key: value for key, value in given.items() if key != "code"})


@pytest.mark.parametrize("scheme", ["cpe-only", "single-carrier", "rs-ls"])
def test_a_scheme_that_runs_layer_by_layer_does_as_well_as_with_one_oscillator(scheme):
    shared, separate = (table(ends, scheme) for ends in ("none", "rx"))
    assert separate.table.evm_db[0] < shared.table.evm_db[0] + 0.7
    # Each of two chains is turned on 512 sub-carriers.
    extra = separate.ranking.multiplications_per_symbol[0] - shared.ranking.multiplications_per_symbol[0]
    assert extra > 2 * 4 * 512


def test_a_frame_without_pilots_gets_none():
    plain = {"kind": "pair", "transmitter": pb.DataOnly, "compensator": "zero-forcing"}
    shared, separate = (table(ends, plain) for ends in ("none", "rx"))
    assert separate.table.evm_db[0] > -5
    assert separate.ranking.multiplications_per_symbol[0] == shared.ranking.multiplications_per_symbol[0]

import numpy as np
import py3gpp
import pytest

import phnbench as pb
from helpers import WIENER, run, scenario
from phnbench_schemes.nr.frames import GroupFrame, PtrsFrame


def slot(blocks, **keys):
    return pb.Link(resource_blocks=blocks, symbols_per_frame=14, channel_estimate="estimated", **keys)


def test_the_gold_sequence_matches_the_example_and_py3gpp():
    assert "".join(map(str, pb.gold_sequence(393216, 32))) == "01100100011110000101000000111000"
    assert pb.gold_sequence(2**31 - 5, 999).tolist() == list(py3gpp.nrPRBS(2**31 - 5, 999))


@pytest.mark.parametrize(
    ("density", "symbols"), [(1, [0, 1, *range(3, 14)]), (2, [0, 4, 6, 8, 10, 12]), (4, [0, 6, 10])]
)
def test_ptrs_lies_where_the_examples_have_it(density, symbols):
    layout = PtrsFrame(time_density=density).layout(slot(66))
    assert layout.pilot_places.tolist() == list(range(0, 769, 24))
    assert np.flatnonzero(layout.is_pilot.any(axis=1)).tolist() == symbols


@pytest.mark.parametrize(
    ("blocks", "density", "rnti", "offset", "identity"), [(66, 2, 0, 0, 0), (132, 4, 7, 1, 41), (35, 4, 5, 2, 9)]
)
def test_ptrs_positions_and_values_match_py3gpp(blocks, density, rnti, offset, identity):
    carrier, pdsch = py3gpp.nrCarrierConfig(), py3gpp.nrPDSCHConfig()
    carrier.NSizeGrid = pdsch.NSizeBWP = blocks
    pdsch.PRBSet, pdsch.RNTI, pdsch.EnablePTRS = list(range(blocks)), rnti, 1
    pdsch.DMRS.NIDNSCID, pdsch.DMRS.DMRSTypeAPosition, pdsch.DMRS.DMRSAdditionalPosition = identity, 2, 0
    pdsch.PTRS.TimeDensity, pdsch.PTRS.FrequencyDensity, pdsch.PTRS.REOffset = 1, density, f"{offset:02b}"
    frame = PtrsFrame(frequency_density=density, rnti=rnti, element_offset=offset, scrambling_id=identity)
    pilots = frame.layout(slot(blocks)).pilots.ravel()
    assert np.flatnonzero(pilots).tolist() == list(py3gpp.nrPDSCHPTRSIndices(carrier, pdsch))
    assert pilots[pilots != 0] == pytest.approx(np.array(py3gpp.nrPDSCHPTRS(carrier, pdsch)), abs=1e-6)


@pytest.mark.parametrize(
    ("size", "starts"),
    [
        (2, [191, 575]),
        (4, [0, 764]),
        (2, [95, 287, 479, 671]),
        (4, [0, 286, 478, 764]),
        (4, [0, 142, 238, 334, 430, 526, 622, 764]),
    ],
)
def test_groups_lie_where_the_examples_have_them(size, starts):
    layout = GroupFrame(groups=len(starts), group_size=size).layout(slot(64, modulation="64qam"))
    assert layout.pilot_places.tolist() == [start + step for start in starts for step in range(size)]
    assert np.abs(layout.pilots[layout.is_pilot]) / layout.data_amplitude[0].max() == pytest.approx(7 / 21**0.5)


def test_group_values_are_the_covered_half_pi_bpsk_sequence():
    bits = np.array(py3gpp.nrPRBS(2**17 * 3 + 2, 8))
    expected = np.array(py3gpp.nrSymbolModulate(bits, "pi/2-BPSK")) * np.tile([1, -1], 4)
    pilots = GroupFrame(groups=2, rnti=1, scrambling_id=1).layout(slot(64, modulation="qpsk")).pilots[0]
    assert pilots[pilots != 0] == pytest.approx(expected, abs=1e-6)


def test_the_de_ici_filter_leaves_the_error_of_an_outside_run():
    oscillator = {"rx": WIENER | {"variance_rad2_per_s": 1e-4 * 1024e6}}
    link = {"subcarriers": 768, "fft_size": 1024, "modulation": "qpsk"}
    given = scenario(
        "nr-de-ici", link=link, oscillator=oscillator, snr_db=90, sweep={"scheme.components": [0, 1, 2, 3]}, count=1024
    )
    # That run had 100 symbols, whose errors have a spread about equal to their mean: 0.4 dB is its standard error.
    assert run(given).table.evm_db.tolist() == pytest.approx([-17.9, -21.3, -23.3, -24.5], abs=0.8)


def test_a_block_leaves_the_ici_beyond_its_components():
    given = scenario(
        {"kind": "block-ptrs", "pilots": 256, "pilot_energy": 1, "components": 3}, link={}, snr_db=90, count=1024
    )
    left = 1 - pb.operating_point(given, 90).phase_statistics.mu(0, 3)
    assert run(given).table.evm_db[0] == pytest.approx(10 * np.log10(left), abs=0.4)


@pytest.mark.parametrize(
    ("scheme", "exact"),
    [
        ("li-cpe", True),
        ({"kind": "li-cpe", "time_density": 4}, True),
        ("nr-dft-s", True),
        ({"kind": "nr-ptrs", "time_density": 2}, False),
    ],
)
def test_interpolation_follows_a_steady_turn_across_the_wrap(scheme, exact):
    link = {"resource_blocks": 32, "symbols_per_frame": 41, "cyclic_prefix_samples": "nr"}
    given = scenario(scheme, link=link, oscillator={"rx": {"kind": "ideal", "offset_hz": 4e4}}, snr_db=90, count=16)
    evm_db, ramp_db = run(given).table.evm_db[0], 10 * np.log10((2 * np.pi * 0.04) ** 2 / 12)
    # Only the outer halves of the first and the last symbol keep their ramp.
    assert evm_db < ramp_db - 10 if exact else evm_db == pytest.approx(ramp_db, abs=0.3)


@pytest.mark.parametrize(
    ("frame", "modulation", "boost_db"),
    [
        (PtrsFrame(), "16qam", 0),
        (PtrsFrame(boost_db=4.77), "16qam", 4.77),
        (GroupFrame(boost_db=0), "16qam", 0),
        # TS 38.214, table 6.2.3.2-2.
        *[(GroupFrame(), *row) for row in [("pi/2-bpsk", 0), ("qpsk", 0), ("16qam", 2.55), ("256qam", 4.23)]],
    ],
)
def test_ptrs_has_its_boost_over_the_data_within_es(frame, modulation, boost_db):
    layout = frame.layout(pb.Link(resource_blocks=24, modulation=modulation))
    ratio = pb.power(layout.pilots).max() / layout.data_energy.max()
    assert 10 * np.log10(ratio) == pytest.approx(boost_db, abs=0.01)
    assert layout.subcarrier_energy().mean() == pytest.approx(1, abs=1e-5)

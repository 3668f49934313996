"""The link with several chains: its bits, reference signals, detector and oscillators."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import phnbench as pb
from helpers import MATRICES, TWO_BY_TWO, counts, environment, layered, qam_ser, run, scenario, standard_error
from phnbench.chain.chain import Chain
from phnbench.chain.draws import Draws
from phnbench.chain.estimation import reference_symbols
from phnbench.coding.code import block_size
from phnbench.coding.mapping import Mapping
from phnbench.coding.transport import TransportBlock
from phnbench.link.layout import fitted
from phnbench_schemes.nr.frames import PtrsFrame


@pytest.mark.parametrize(
    ("layers", "payload", "lengths"),
    # TS 38.214, 5.1.3.2 and TS 38.212, 5.4.2.1, worked out apart for 66 resource blocks of 64-QAM with PT-RS.
    [(2, 58384, [14304] * 2 + [14316] * 5), (3, 86040, [13662] * 11), (4, 116792, [14304] * 9 + [14328] * 5)],
)
def test_the_block_and_its_parts_have_the_standards_sizes(layers, payload, lengths):
    rate = Fraction(567, 1024)
    assert block_size(132 * 66 * layers, 6, rate) == payload
    mapping = Mapping(TransportBlock(payload, rate), np.ones((11, 759), bool), 6, layers=layers)
    assert (6 * np.bincount(mapping.blocks.ravel())).tolist() == lengths


def test_the_layers_take_the_symbols_in_turn():
    block = TransportBlock(120, Fraction(1, 3))
    words = block.encode(np.arange(15, dtype=np.uint8)[None])
    in_a_row = Mapping(block, np.ones((1, 90), bool), 4).levels(words).reshape(30, 3, 2)
    dealt = Mapping(block, np.ones((2, 15), bool), 4, layers=3).levels(words).reshape(3, 30, 2)
    assert np.array_equal(dealt, in_a_row.swapaxes(0, 1))


def test_the_dmrs_ports_have_their_combs_and_covers():
    ports = reference_symbols(pb.Link(resource_blocks=1, symbols_per_frame=2, channel_estimate="dmrs", layers=4))[:, 0]
    expected = [[1, 0, 1, 0], [1, 0, -1, 0], [0, 1, 0, 1], [0, 1, 0, -1]]
    assert ports == pytest.approx(np.tile(expected, 3) * ports[0, ::2].repeat(2))


@pytest.mark.parametrize(
    ("keys", "firsts", "boost"),
    [({"layers": 2}, [0], 2), ({"layers": 3}, [0], 3), ({"layers": 4, "separate_oscillators": "tx"}, [0, 2], 2)],
)
def test_ptrs_has_one_port_or_two_and_no_layer_has_data_there(keys, firsts, boost):
    layout = PtrsFrame().layout(pb.Link(resource_blocks=4, **keys))
    assert [own.pilot_places.tolist() for own in layout.layers if own.is_pilot.any()] == [[k, k + 24] for k in firsts]
    assert not (layout.is_data & layout.is_pilot).any()
    assert pb.power(layout.pilots).max() / layout.data_energy.max() == pytest.approx(boost)
    assert layout.subcarrier_energy().mean() == pytest.approx(1)


@given(st.integers(1, 4), st.integers(0, 3), st.sampled_from([1e-6, 0.2]), st.integers(0, 99))
def test_the_detector_is_the_textbooks(layers, more, noise, seed):
    rng = np.random.default_rng(seed)
    channel = (rng.normal(size=(layers + more, layers, 2)) @ [1, 1j]).astype(np.complex64)
    energies = rng.uniform(0, 1, layers)
    detector = pb.Detector(channel[None, ..., None, None], noise, energies[:, None, None])
    for layer, column in enumerate(channel.astype(complex).T):
        others = np.delete(channel * np.sqrt(energies), layer, axis=1)
        row = np.linalg.solve(others @ others.conj().T + noise * np.eye(len(channel)), column).conj()
        assert detector.weights[0, layer, :, 0, 0] == pytest.approx(row / (row @ column), rel=2e-3, abs=1e-4)
        assert detector.variances[0, layer, 0, 0] == pytest.approx(1 / (row @ column).real, rel=2e-3)


@pytest.mark.parametrize(("layers", "chains"), [(2, 2), (1, 4), (2, 8)])
def test_the_snr_is_one_chains_and_the_layers_share_the_energy(layers, chains):
    link = {"subcarriers": 64, "layers": layers, "rx_chains": chains}
    row = run(scenario("no-phn", link=link, snr_db=8)).table.iloc[0]
    assert row.symbols == 256 * 64 * layers
    assert row.ser == pytest.approx(qam_ser(16, 10**0.8 * chains / layers), abs=3 * standard_error(row))


def test_the_error_and_the_throughput_are_those_of_the_detectors_sinr():
    turns = np.exp(-2j * np.pi * np.outer(np.arange(-256, 256), [0, 3, 7]) / 512)
    channel = np.tensordot(turns, MATRICES, 1)
    channel /= np.sqrt(pb.power(channel).sum(axis=2).mean())
    sinr = 1 / np.diagonal(np.linalg.inv(np.eye(2) + 10 * channel.conj().mT @ channel), axis1=1, axis2=2).real - 1
    row = run(layered("no-phn", code=None, snr_db=10, count=64)).table.iloc[0]
    assert row.evm_db == pytest.approx(10 * np.log10(np.mean(1 / sinr)), abs=0.04)
    assert row.throughput == pytest.approx(np.log2(1 + sinr).sum(axis=1).mean(), rel=0.005)


def test_each_sample_is_the_sum_over_layers_and_taps_between_their_own_oscillators():
    given_ = layered("no-phn", separate="both", code=None, link={"cyclic_prefix_samples": 16})
    draws = Draws(environment(given_), 0, 1)
    layout = fitted(pb.DataOnly().layout(draws.link), draws.link)
    waves, expected = pb.to_time(draws.symbols[0]), 0
    for tap, delay in enumerate((0, 3, 7)):
        left = draws.windows(draws.tx_phase[0, :, draws.tx_margin - delay :])
        expected += np.tensordot(draws.paths.matrices[0, tap], np.roll(waves, delay, axis=-1) * np.exp(1j * left), 1)
    found = pb.to_time(Chain(draws, plain=True).send(pb.DataOnly(), layout).receive(0).spectrum[0])
    assert found == pytest.approx(expected * np.exp(1j * draws.rx_phase[0]), abs=1e-4)


@pytest.mark.parametrize(
    ("oscillator", "at_first", "at_last"),
    [
        ({"kind": "wiener"}, 2 * 1e5 / 64e6, 2 * 1e5 * 256 / 64e6),
        ({"kind": "ornstein-uhlenbeck", "loop_bandwidth_hz": 1e5}, 1 / (2 * np.pi), 1 / (2 * np.pi)),
    ],
)
def test_separate_oscillators_share_the_start_and_the_offset_and_part_as_their_kind_does(oscillator, at_first, at_last):
    ends = {"rx": oscillator | {"variance_rad2_per_s": 1e5, "offset_hz": 3e5}}
    given_ = layered(separate="rx", oscillator=ends, link={"subcarriers": 64})
    apart = np.diff(pb.sample(given_, 4096).phase[:, :, 0], axis=1).reshape(4096, -1)
    assert np.mean(apart[:, [0, -1]] ** 2, axis=0) == pytest.approx([at_first, at_last], rel=0.1)
    assert pb.sample(given_, 4, overrides={"link.separate_oscillators": "tx"}).phase.shape[1:3] == (1, 2)


@pytest.mark.parametrize("layers", [2, 3, 4])
@pytest.mark.parametrize("spread_s", [10e-9, 300e-9])
def test_the_estimator_separates_the_ports_of_a_selective_channel(layers, spread_s):
    link = {"resource_blocks": 24, "spacing_hz": 60e3, "symbols_per_frame": 2, "channel_estimate": "dmrs"}
    channel = {"kind": "tdl", "model": "B", "delay_spread_s": spread_s}
    given_ = scenario(
        link=link | {"layers": layers, "cyclic_prefix_samples": "endless"}, channel=channel, oscillator={}
    )
    # The DM-RS has half the noise, and the channel fills under 0.3 of the delays that its comb resolves.
    for snr_db, most_db in ((60, -40), (10, 10 * np.log10(layers * 0.1 / 2 * 0.3))):
        frames = pb.frames(given_, snr_db, pb.DataOnly(), 8, layered=True)
        error = pb.power(frames.received.channel - frames.channel).sum(axis=2).mean()
        assert 10 * np.log10(error) < most_db


def test_each_chain_has_its_own_impairments():
    given_ = scenario("no-phn", snr_db=80, link={"subcarriers": 128, "rx_chains": 4}, count=128)
    floor = [{"kind": "evm-floor", "evm_percent": 10}]
    evm_db = [run(given_ | {"impairment": {end: floor}}).table.evm_db[0] for end in ("tx", "rx")]
    assert evm_db == pytest.approx([-20, -20 - 6.02], abs=0.15)


@pytest.mark.slow
def test_no_worker_count_changes_a_count():
    given_ = layered("cpe-only", "nr-ptrs", separate="both", channel="umi", count=70, snr_db=12)
    assert counts(run(given_, workers=2)) == counts(run(given_))


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"link.rx_chains": 1}, "2 layers need as many receive chains"),
        ({"link.layers": 5}, "at most 4"),
        ({"link.rx_chains": 3}, "matrices of 2 by 2.*rx_chains = 3"),
        ({"channel.matrices": [[[1, 0], [0]]] * 3}, "same rows and columns"),
        ({"channel.matrices": MATRICES[:2]}, "has 2 values but delays_s has 3"),
        ({"channel.gains": [1, 0.3, 0.1]}, "gains or matrices, not both"),
        ({"channel": {"kind": "paths", "delays_s": [0], "gains": [1]}}, "paths has gains for one chain alone"),
        ({"scheme": ["nr-dft-s"]}, "DFT-s-OFDM has one layer"),
        ({"link.channel_estimate": "estimated"}, "cannot tell layers apart"),
    ],
)
def test_bad_input_gets_one_line(overrides, cause):
    with pytest.raises(pb.InputError, match=cause):
        run(layered("no-phn"), overrides=overrides)


@pytest.mark.parametrize("second_row", [[2, 2], [0, 0]])
def test_a_channel_of_too_low_a_rank_runs_with_a_note(second_row):
    channel = TWO_BY_TWO | {"delays_s": [0], "matrices": [[[1, 1], second_row]]}
    results = run(layered("no-phn", "turbo-smoother", "nr-de-ici", channel=channel, count=4, snr_db=[10, 200]))
    assert (set(results.table.status), results.table.bler.min()) == ({"ok"}, 1)
    assert any("rank is about 1" in note for note in results.notes)

import hashlib
from fractions import Fraction

import numpy as np
import pytest
import vectors
from hypothesis import given, strategies as st

import phnbench as pb
from phnbench.chain.estimation import reference_symbols
from phnbench.coding.code import MCS_TABLES, Code, block_size
from phnbench.coding.crc import CRC_16, CRC_24A, CRC_24B
from phnbench.coding.ldpc import BASE_GRAPHS, LIFTINGS, Graph
from phnbench.coding.mapping import Mapping, block_lengths, rate_matching
from phnbench.coding.transport import TransportBlock
from phnbench.dsp.sequences import dmrs_sequence
from phnbench_schemes import PtrsFrame


def text(bits):
    return "".join(map(str, bits))


def sha(words):
    return hashlib.sha256(words.encode()).hexdigest()


def encoded(case):
    """Return a vector's block, its bits in a symbol, its payload and its code words."""
    bits, rate = MCS_TABLES[case["mcs_table"]][case["mcs"]]
    index = np.arange(case["tbs"])
    payload = np.packbits((389 * index**2 + 17 * index + 1) % 1009 % 2)[None]
    block = TransportBlock(case["tbs"], rate)
    return block, bits, payload, block.encode(payload)


def whole_numbers(values, scale):
    return np.rint(np.stack([values.real, values.imag], axis=-1) * scale).astype(int)


@pytest.mark.parametrize("case", vectors.SIZES)
def test_block_sizes_are_those_of_the_peers(case):
    bits, rate = MCS_TABLES[case["mcs_table"]][case["mcs"]]
    places = min(156, 12 * case["symbols"] - case["dmrs_re_per_rb"] - case["overhead"]) * case["n_rb"]
    assert block_size(places, bits, rate) == case["tbs"]
    if not case["overhead"] and case["dmrs_re_per_rb"] % 12 == 0:
        code = Code(mcs=case["mcs"], mcs_table=case["mcs_table"])
        keys = {"channel_estimate": "dmrs", "dmrs_symbols": tuple(range(case["dmrs_re_per_rb"] // 12))}
        link = pb.Link(
            resource_blocks=case["n_rb"], symbols_per_frame=case["symbols"], modulation=code.modulation, **keys
        )
        assert code.payload_bits(link) == case["tbs"]


def test_the_cap_of_156_places_applies_only_with_resource_blocks():
    code, keys = Code(mcs=22), {"symbols_per_frame": 14, "modulation": "64qam"}
    # 66 blocks of 156 places are a vector's; 168 places give N_info = 43,269, which rounds to 43,008 + 24 in six
    # blocks.
    assert code.payload_bits(pb.Link(resource_blocks=66, **keys)) == 39936
    assert code.payload_bits(pb.Link(subcarriers=792, **keys)) == 43032


def test_the_mcs_tables_have_their_lengths_and_rise_in_efficiency():
    assert [len(table) for table in MCS_TABLES.values()] == [29, 28, 29, 27]
    # The standard prints these spectral efficiencies for each table's ends.
    ends = [[float(bits * rate) for bits, rate in (table[0], table[-1])] for table in MCS_TABLES.values()]
    assert np.round(ends, 4).tolist() == [[0.2344, 5.5547], [0.2344, 7.4062], [0.0586, 4.5234], [0.2344, 9.2578]]
    assert all((np.diff([float(bits * rate) for bits, rate in table]) > -0.005).all() for table in MCS_TABLES.values())


@pytest.mark.parametrize(("crc", "check"), [(CRC_24A, "cde703"), (CRC_24B, "23ef52"), (CRC_16, "31c3")])
def test_each_crc_has_its_check_value_and_finds_a_wrong_bit(crc, check):
    message = crc.appended(np.array([list(b"123456789")], np.uint8))
    assert message[0, 9:].tobytes().hex() == check
    assert crc.holds(np.vstack([message, message ^ (np.arange(message.size) == 3)])).tolist() == [True, False]


@pytest.mark.parametrize("case", vectors.BLOCKS)
def test_a_transport_block_is_that_of_the_peers_at_each_step(case):
    block, bits, payload, words = encoded(case)
    graph, places = block.graph, case["coded_bits"] // bits
    assert block.crc is {"16": CRC_16, "24A": CRC_24A}[case["tb_crc"]]
    assert text(np.unpackbits(block.crc.appended(payload))[case["tbs"] :]) == case["tb_crc_bits"]
    fillers = graph.message_columns * graph.lifting - block.block_bits
    assert (graph.number, block.blocks, block.block_bits, graph.lifting, LIFTINGS[graph.lifting], fillers) == tuple(
        case[key] for key in ("base_graph", "code_blocks", "k_prime", "lifting", "lifting_set", "fillers")
    )
    if "sha256_block0_encoded" in case:
        assert sha(text(words[0, 0, 2 * graph.lifting :])) == case["sha256_block0_encoded"]
    assert block_lengths(block.blocks, places, bits).tolist() == case["e"]
    matched = [word[rate_matching(block, e, bits, case["rv"])] for word, e in zip(words[0], case["e"], strict=True)]
    assert sha(text(np.concatenate(matched))) == case["sha256_rate_matched"]
    seed = 2**15 * case["rnti"] + case["n_id"]
    levels = Mapping(block, np.ones((1, places), bool), bits, version=case["rv"], scrambling=seed).levels(words)
    scrambled = text(pb.Qam(2**bits).labels[levels.reshape(-1, 2)].mT.ravel())
    assert (scrambled[:64], sha(scrambled)) == (case["first_64_scrambled"], case["sha256_scrambled"])


@pytest.mark.parametrize("case", vectors.DMRS)
def test_dmrs_is_that_of_the_peers(case):
    values = dmrs_sequence(12, case["symbol"], case["slot"], case["n_id"], case["n_scid"])
    assert whole_numbers(values, 2**0.5).tolist() == case["r_times_sqrt2"]
    assert (1 - 2 * pb.gold_sequence(case["c_init"], 24)).reshape(-1, 2).tolist() == case["r_times_sqrt2"]


def test_the_links_dmrs_lies_on_the_even_sub_carriers_three_decibels_up():
    ((symbol,),) = reference_symbols(
        pb.Link(resource_blocks=2, symbols_per_frame=4, channel_estimate="dmrs", dmrs_symbols=2)
    )
    expected = np.array(vectors.DMRS[0]["r_times_sqrt2"]) @ [1, 1j] / 2**0.5 * 10 ** (3 / 20)
    assert (symbol[::2], symbol[1::2].any()) == (pytest.approx(expected), False)


@pytest.mark.parametrize("case", vectors.GRIDS)
def test_a_slots_grid_is_that_of_the_peers(case):
    block, bits, _, words = encoded(case)
    dmrs, first, qam = case["dmrs_symbols"], case["first_symbol"], pb.Qam(2**bits)
    link = pb.Link(resource_blocks=case["n_rb"], symbols_per_frame=14, channel_estimate="dmrs", dmrs_symbols=dmrs)
    keys = {"rnti": case["rnti"], "scrambling_id": case["n_id"], "slot": case["slot"]}
    pilots = PtrsFrame(frequency_density=case["ptrs_k"], time_density=case["ptrs_l"], **keys).layout(link).pilots.copy()
    pilots[:first] = 0
    assert np.flatnonzero(pilots.any(axis=1)).tolist() == case["ptrs_symbols"]
    assert np.flatnonzero(pilots.any(axis=0))[0] == case["first_ptrs_subcarrier"]
    pilots[dmrs, ::2] = [dmrs_sequence(6 * case["n_rb"], symbol, case["slot"], case["n_id"]) for symbol in dmrs]
    is_data = pilots == 0
    is_data[[*range(first), *dmrs * (case["cdm_groups_without_data"] == 2)]] = False
    assert is_data.sum() * bits == case["coded_bits"]
    places = 12 * case["symbols"] - 6 * len(dmrs) * case["cdm_groups_without_data"]
    assert block_size(places * case["n_rb"], bits, block.rate) == case["tbs"]
    mapping = Mapping(block, is_data, bits, scrambling=2**15 * case["rnti"] + case["n_id"])
    grid = whole_numbers(qam.symbols(mapping.levels(words))[0] * is_data, 2 / qam.spacing) + whole_numbers(
        pilots, 2**0.5
    )
    assert grid[is_data][:6].tolist() == case["first_data"]
    assert sha(",".join(map(str, grid.ravel()))) == case["sha256_grid"]


@pytest.mark.parametrize("number", [1, 2])
def test_every_lifting_gives_words_that_meet_all_checks(number):
    rng = np.random.default_rng(0)
    assert len(LIFTINGS) == 51
    for size, which in LIFTINGS.items():
        graph = Graph(number, size)
        word = graph.encode(rng.integers(2, size=(1, graph.message_columns * size))).reshape(-1, size)
        for row in BASE_GRAPHS[number]:
            assert not (sum(np.roll(word[column], -shifts[which]) for column, shifts in row.items()) % 2).any()


@given(st.integers(60, 9000), st.sampled_from([2, 4, 6, 8, 10]), st.integers(3, 90), st.integers(0, 99))
def test_any_block_comes_back_from_clean_llrs(places, bits, percent, seed):
    rng, qam, rate = np.random.default_rng(seed), pb.Qam(2**bits), Fraction(percent, 100)
    block = TransportBlock(block_size(places, bits, rate), rate)
    is_data = rng.permutation(np.arange(2 * places + 2) < places + places // 20 + 20).reshape(2, -1)
    mapping, payloads = (
        Mapping(block, is_data, bits),
        rng.integers(256, size=(2, block.payload_bits // 8), dtype=np.uint8),
    )
    llrs = np.moveaxis(8 - 16 * qam.labels[mapping.levels(block.encode(payloads))], -1, 1).astype(np.float32, order="C")
    decoded, passed = mapping.decode(llrs, 20)
    assert (decoded == payloads).all()
    assert passed.all()

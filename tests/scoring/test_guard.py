"""Neither further decoding nor further energy passes for compensation."""

import attrs
import numpy as np
import pytest

import phnbench as pb
from helpers import coded, run, scenario
from phnbench.dsp.qam_information import SNRS_DB, uncertainty
from phnbench_schemes import ZeroForcing

LINK = {"subcarriers": 1024, "symbols_per_frame": 2}


@attrs.frozen
class Trickster(pb.Compensator):
    """Corrects no phase, decodes, and lets some of that into its output."""

    needs = ("channel", "noise_power", "decoder")
    way: str = ""

    def compensate(self, received):
        qam, values, noise = received.link.qam, received.equalise(received.subcarriers), received.noise_power
        llrs = qam.llrs(values, noise)
        extrinsic = received.decoder.decode(llrs, iterations=48).extrinsic
        means = qam.soft_decide(values, noise, priors=extrinsic)[0]
        return {
            "honest": values,
            "variances": pb.Estimates(values, variances=0.75 * noise + 0.5 * pb.power(values - means)),
            "values": 0.9 * values + 0.1 * means,
            "llrs": pb.Estimates(values, llrs=llrs + 0.1 * extrinsic),
            "faint llrs": pb.Estimates(values, llrs=llrs + 0.002 * extrinsic),
        }[self.way]


def paired(label, compensator, transmitter="data-only"):
    return {"kind": "pair", "label": label, "transmitter": transmitter, "compensator": compensator}


def in_white_noise(*schemes, iterations=12, **keys):
    code = {"rate": 0.5, "iterations": iterations}
    keys = {"link": LINK, "oscillator": {}, "code": code, "snr_db": [5.6, 5.9, 6.2, 6.5, 6.8, 7.5], "count": 128} | keys
    return run(coded("no-phn", *schemes, **keys))


@pytest.mark.slow
@pytest.mark.parametrize("iterations", [6, 12, 150])
def test_nothing_that_is_ranked_leads_the_bound_in_white_noise(iterations):
    ways = ("honest", "variances", "values", "llrs", "faint llrs")
    results = in_white_noise(*(paired(way, Trickster(way=way)) for way in ways), iterations=iterations)
    ranking = results.ranking.set_index("scheme")
    assert ranking.dropna(subset="rank").gap_db.min() >= -0.05
    # Its samples have been through the oscillators' transforms, whose rounding turns a rare block.
    assert ranking.gap_db["honest"] == pytest.approx(0, abs=0.02)
    assert ranking["rank"].notna()["honest"]
    assert ranking.status[["variances", "values", "llrs"]].tolist() == ["failed"] * 3
    assert any("honest uses the decoder" in note for note in results.notes) == (iterations < 100)


@attrs.frozen
class Greedy(pb.DataOnly):
    energy: float = 1

    def modulate(self, layout, symbols):
        return super().modulate(layout, symbols) * self.energy**0.5


def test_a_mapping_of_its_own_may_not_spend_a_little_more():
    results = in_white_noise(*(paired(f"{e}", ZeroForcing(), Greedy(energy=e)) for e in (1, 1.01)), snr_db=6, count=8)
    assert results.table.status.tolist() == ["ok", "ok", "failed"]
    assert "spends 1.01" in results.table.note[2]


@attrs.frozen
class Sly(pb.DataOnly):
    def modulate(self, layout, symbols):
        return super().modulate(layout, symbols) * (1.02 if len(symbols) > 1 else 1)


def test_nor_may_it_wait_until_it_has_been_probed():
    assert "spends 1.04" in run(scenario(paired("sly", ZeroForcing(), Sly()), count=32)).table.note[0]


def test_a_mapping_of_its_own_does_not_switch_the_guard_off():
    results = in_white_noise(paired("both", Trickster(way="llrs"), Greedy()), snr_db=6.5, count=32)
    assert "what the decoder found" in results.table.note[1]


@pytest.mark.parametrize(("order", "snr_db"), [(4, 0), (16, 8), (64, 15)])
def test_the_ideal_receivers_uncertainty_is_that_of_simulated_llrs(order, snr_db):
    rng, qam, noise = np.random.default_rng(0), pb.Qam(order), 10 ** (-snr_db / 10)
    sent = qam.symbols(rng.integers(qam.side, size=(1, 400_000)))
    seen = sent + rng.normal(0, (noise / 2) ** 0.5, (*sent.shape, 2)) @ [1, 1j]
    bits = np.log2(1 + np.exp(-np.sign(qam.llrs(sent, 0.01)) * qam.llrs(seen, noise))).sum(axis=-1, dtype=float)
    expected = np.interp(snr_db, SNRS_DB, uncertainty(order).label_bits)
    assert bits.mean() == pytest.approx(expected, abs=4 * bits.std() / bits.size**0.5)

"""Spurs as tones: their ICI, how they move, and where they count."""

import attrs
import numpy as np
import pytest
from scipy.special import jv

import phnbench as pb
from helpers import WIENER, run, scenario

SPUR = {"offset_hz": 1.2e6, "level_dbc": -40}
FLAT = {"kind": "mask", "offsets_hz": [1e3, 1e6], "levels_dbc_hz": [-130, -130]}
TDL = {"kind": "tdl", "delay_spread_s": 1e-8}
LINK = {"carrier_hz": 28e9, "spacing_hz": 120e3, "subcarriers": 256, "symbols_per_frame": 2}


def given(oscillator, *schemes, end="rx", **keys):
    link = scenario(*schemes, **keys)
    return link | {"link": LINK | keys.get("link", {}), "channel": "awgn", "oscillator": {end: oscillator}}


def ici_db(phase):
    return 10 * np.log10(1 - np.mean(np.abs(np.exp(1j * phase.astype(float)).mean(axis=-1)) ** 2))


def closed_form_db(offset_hz, level_dbc, spacing_hz=120e3):
    """Phase modulation puts J_n² of the power n offsets away, and a symbol keeps sinc² of that."""
    orders = np.arange(-20, 21)
    kept = jv(orders, 2 * 10 ** (level_dbc / 20)) ** 2 @ np.sinc(orders * offset_hz / spacing_hz) ** 2
    return 10 * np.log10(1 - kept)


@attrs.frozen
class Still(pb.Oscillator):
    def draw(self, rng, frames, samples, link):
        return np.zeros((frames, samples))


@pytest.mark.parametrize("end", ["tx", "rx"])
@pytest.mark.parametrize(("offset_hz", "level_dbc"), [(1.2e6, -45), (170e3, -30), (1.1e6, -8), (50e3, -25)])
def test_one_spurs_ici_is_its_closed_form(end, offset_hz, level_dbc):
    link = given({"kind": "ideal", "spurs": [{"offset_hz": offset_hz, "level_dbc": level_dbc}]}, end=end)
    expected = closed_form_db(offset_hz, level_dbc)
    assert 10 * np.log10(1 - pb.operating_point(link, 30).phase_statistics.mu(0, 0)) == pytest.approx(
        expected, abs=0.01
    )
    assert ici_db(pb.sample(link, 4096).phase) == pytest.approx(expected, abs=0.1)


def test_a_plugins_spur_has_one_amplitude_and_a_uniform_start():
    link = given({"kind": Still, "spurs": [SPUR]})
    phase = pb.sample(link, 512).phase[:, 0]
    line = np.fft.fft(phase)[:, 10] / 256
    assert np.abs(line) == pytest.approx(0.01, rel=1e-3)
    assert abs(np.mean(line / 0.01)) < 3 / 512**0.5
    increments = pb.operating_point(link, 30).phase_statistics.increment_variance
    assert increments[:256] == pytest.approx(4e-4 * (1 - np.cos(2 * np.pi * 10 * np.arange(256) / 256)), abs=1e-9)


def test_separate_oscillators_have_their_own_starts():
    for separate, differ in (("none", False), ("rx", True)):
        link = given({"kind": "ideal", "spurs": [SPUR]}, link={"rx_chains": 2, "separate_oscillators": separate})
        phase = pb.sample(link | {"channel": TDL}, 256).phase
        assert np.var(phase[:, 0] - phase[:, -1]) == pytest.approx(4e-4 * differ, abs=6e-5)


@pytest.mark.parametrize(
    ("oscillator", "gain_db"),
    [
        (FLAT, 0),
        (FLAT | {"carrier_hz": 7e9, "shift_db": -3}, 12.04 - 3),
        ({"kind": "wiener", "linewidth_hz": 1, "carrier_hz": 14e9}, 6.02),
        ({"kind": "tr38803-bs", "shift_db": 2}, 2 - 0.6),
    ],
)
def test_a_spur_moves_as_the_noise_does(oscillator, gain_db):
    keys = {key: value for key, value in oscillator.items() if key != "kind"} | {"spurs": [SPUR]}
    found = pb.oscillator(oscillator["kind"], carrier_hz=28e9, keys=keys)
    assert found.spur_level_dbc == pytest.approx([-40 + gain_db], abs=0.01)


def test_a_spur_beyond_half_the_sample_rate_changes_no_count_and_is_named():
    far = WIENER | {"spurs": [{"offset_hz": 16e6, "level_dbc": -10}]}
    plain, spurred = (run(given(end, "cpe-only")) for end in (WIENER, far))
    assert spurred.table.evm_db.tolist() == plain.table.evm_db.tolist()
    assert any("beyond half the sample rate" in note for note in spurred.notes)


def test_schemes_are_told_the_assumed_spurs():
    link = given({"kind": "ideal", "spurs": [SPUR]})
    link["oscillator"]["assumed_rx"] = {"kind": "ideal", "spurs": [SPUR | {"level_dbc": -30}]}
    told = 1 - pb.operating_point(link, 30).phase_statistics.mu(0, 0)
    assert 10 * np.log10(told) == pytest.approx(closed_form_db(1.2e6, -30), abs=0.01)


def test_a_sweep_of_a_spurs_level_and_a_smoother_that_removes_it():
    sweep = {"oscillator.rx.spurs[0].level_dbc": [-40, -30]}
    schemes = [{"kind": kind, "pilots": 32, "pilot_energy": 1} for kind in ("cpe-only", "phase-smoother")]
    table = run(given({"kind": "ideal", "spurs": [SPUR]}, *schemes, snr_db=50, sweep=sweep)).table
    evm_db = table.pivot(index=next(iter(sweep)), columns="scheme", values="evm_db")
    # The CPE's own error adds 1/64.
    expected = [10 * np.log10(2 * 10 ** (level / 10) * (1 + 1 / 64) + 1e-5) for level in (-40, -30)]
    assert evm_db["cpe-only"].tolist() == pytest.approx(expected, abs=0.15)
    assert (evm_db["phase-smoother"] < -48).all()


def test_a_budget_moves_a_spur_and_finds_its_decade(tmp_path):
    scheme = {"kind": "cpe-only", "pilots": 8, "pilot_energy": 1}
    link = given(FLAT | {"levels_dbc_hz": [-170, -170], "spurs": [SPUR]}, scheme, target_ser=0.01, count=256)
    budget = pb.budget(link, loss_db=2, workers=1, progress=False, out=tmp_path)
    margin_db = budget.table.margin_db[0]
    # 16-QAM needs 15.7 dB, and what is left of the loss admits ICI about 6 dB below that noise.
    assert -40 + margin_db + 3 == pytest.approx(-15.7 - 6, abs=2)
    assert budget.masks.spur_dbc.dropna().tolist() == pytest.approx([-40 + margin_db])
    assert budget.decades.set_index("from_hz").share[1e6] > 0.99


def test_an_oscillator_that_would_lose_its_parts_spurs_is_refused():
    @attrs.frozen
    class Doubled(pb.Oscillator):
        inner: pb.Oscillator = pb.param(doc="The source")

        def draw(self, rng, frames, samples, link):
            return 2 * self.inner.draw(rng, frames, samples, link)

    with pytest.raises(pb.InputError, match="does not pass on"):
        run(given({"kind": Doubled, "inner": WIENER | {"spurs": [SPUR]}}, "no-phn"))


@pytest.mark.parametrize(
    ("spurs", "cause"),
    [
        ([SPUR | {"offset_hz": 0}], r"spurs\[0\].offset_hz: must be above 0"),
        ([SPUR | {"level_dbc": 45}], r"spurs\[0\].level_dbc: must be at most 0"),
        ([SPUR] * 1001, "1,001 spurs; the limit is 1,000"),
        ([{"offset_hz": 1e6, "level_dbc_hz": -50}], "level_dbc"),
    ],
)
def test_bad_spurs(spurs, cause):
    with pytest.raises(pb.InputError, match=cause):
        run(given(WIENER | {"spurs": spurs}, "no-phn"))

"""Doppler's ICI, against 1 − sinc²(ν/Δf) and against a waveform that is built sample by sample."""

import numpy as np
import pytest

import phnbench as pb
from helpers import WIENER, arriving, coded, environment, run, scenario
from phnbench.chain.draws import Draws

LINK = {"carrier_hz": 60e9, "spacing_hz": 120e3, "resource_blocks": 8, "symbols_per_frame": 3}
CIRCLE = np.cos(np.linspace(0, 2 * np.pi, 256, endpoint=False))
SMALL_PANELS = {"tx_array": [2, 2], "rx_array": [2, 1], "normalise": "ensemble"}


def speed_for(spacings):
    return spacings * 120e3 * 299_792_458 / 60e9


def lost(spacings):
    return 1 - np.sinc(spacings) ** 2


def measured_ici_db(channel, link=LINK, **keys):
    """Return what the known channel does not explain, in all bins, over all that arrives."""
    frames = pb.frames(
        scenario(link=link, channel=channel, oscillator={}, **keys), 200, "data-only", 2048, layered=True
    )
    rest = frames.received.spectrum.copy()
    rest[..., frames.received.link.allocation] -= (frames.received.channel * frames.symbols[:, None]).sum(axis=2)
    return 10 * np.log10(pb.power(rest).sum() / pb.power(frames.received.spectrum).sum())


@pytest.mark.slow
@pytest.mark.parametrize("spacings", [0.002, 0.055, 0.25])
@pytest.mark.parametrize(
    "link", [{}, {"symbols_per_frame": 1, "cyclic_prefix_samples": "endless"}, {"layers": 2, "rx_chains": 3}]
)
def test_rayleigh_taps_have_the_ici_of_the_classical_spectrum(spacings, link):
    found = measured_ici_db({"kind": "tdl", "speed_m_per_s": speed_for(spacings)}, LINK | link)
    assert found == pytest.approx(10 * np.log10(lost(spacings * CIRCLE).mean()), abs=0.3)


def test_the_specular_ray_causes_none_and_the_others_count_from_its_shift():
    found = measured_ici_db({"kind": "tdl", "model": "D", "speed_m_per_s": speed_for(0.25)})
    assert found == pytest.approx(10 * np.log10((1 - 0.8878) * lost(0.25 * (CIRCLE - 0.7)).mean()), abs=0.3)


def test_it_adds_to_the_distortion_of_impairments():
    floors = {end: {"kind": "evm-floor", "evm_percent": 5} for end in ("tx", "rx")}
    found = measured_ici_db({"kind": "tdl", "speed_m_per_s": speed_for(0.055)}, impairment=floors)
    assert found == pytest.approx(10 * np.log10(lost(0.055 * CIRCLE).mean() + 2 * 0.05**2), abs=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("layers", [1, 2])
@pytest.mark.parametrize(
    ("channel", "beam"), [({"kind": "cdl", "model": "D"}, (0, 81.5)), ({"kind": "cdl", "model": "A"}, (27.3, 91.3))]
)
def test_rays_count_from_the_direction_of_the_beam(channel, beam, layers):
    # The beam of CDL-A points at its second cluster, which arrives from −152.7°. The panel looks along 180°.
    channel = channel | SMALL_PANELS | {"speed_m_per_s": speed_for(0.25), "heading_deg": 50}
    shared = environment(scenario(link=LINK | {"layers": layers}, channel=channel))
    paths = shared.channel.draw(np.random.default_rng(0), 256, shared.link)
    powers = pb.power(paths.gains) if layers == 1 else pb.power(paths.matrices).sum(axis=(2, 3))
    tuned = 0.25 * np.sin(np.radians(beam[1])) * np.cos(np.radians(beam[0] - 50))
    expected = np.average(lost(paths.dopplers_hz / 120e3 - tuned), weights=powers)
    assert measured_ici_db(channel, LINK | {"layers": layers}) == pytest.approx(10 * np.log10(expected), abs=0.3)


def test_the_link_equals_a_moving_waveform_built_sample_by_sample():
    delays, shifts = np.array([0, 0, 2.3, 9.6]), np.array([0.1, -0.35, 0.5, -0.2])

    class Rays(pb.Channel):
        def draw(self, rng, drops, link):
            return pb.Paths(delays_s=delays / 64e6, gains=[1, 0.6j, 0.5, 0.4], dopplers_hz=shifts * 1e6, tuned_hz=0)

    link = {"subcarriers": 48, "fft_size": 64, "symbols_per_frame": 3, "cyclic_prefix_samples": 4}
    draws = Draws(environment(scenario(link=link, channel=Rays, oscillator={"tx": WIENER, "rx": WIENER})), 0, 1)
    stream = np.insert(draws.neighbours[0, 0], draws.reach, draws.symbols[0, 0], axis=0)
    expected = np.zeros((3, 64), complex)
    for symbol, sample, path in np.ndindex(3, 64, 4):
        sent_at = 68 * symbol + sample - delays[path]
        source = int((sent_at + 4) // 68)
        wave = stream[source + draws.reach] @ np.exp(2j * np.pi * np.arange(-24, 24) * (sent_at - 68 * source) / 64) / 8
        phase = draws.tx_phase[0, 0, draws.tx_margin + round(sent_at)] + draws.rx_phase[0, 0, symbol, sample]
        phase += 2 * np.pi * shifts[path] * (68 * symbol + sample - 31.5) / 64
        expected[symbol, sample] += draws.paths.gains[0, path] * wave * np.exp(1j * phase)
    # The polynomials that are left out lie 25 dB below the ICI.
    ici = np.average(lost(shifts), weights=[1, 0.36, 0.25, 0.16])
    assert pb.power(pb.to_time(arriving(draws))[0] - expected).mean() < 10**-2.5 * ici * pb.power(expected).mean()


def test_the_bound_suffers_it_and_is_decoded_as_well_as_in_that_much_noise():
    ici = lost(0.1 * CIRCLE).mean()
    given = coded("no-phn", link=LINK, code={"mcs": 16}, count=1024, snr_db=60)
    moving = run(given | {"channel": {"kind": "tdl", "speed_m_per_s": speed_for(0.1)}}).table.iloc[0]
    noisy = run(given | {"channel": {"kind": "tdl", "speed_m_per_s": speed_for(0.1)}, "snr_db": -10 * np.log10(ici)})
    assert moving.weighted_evm_db == pytest.approx(10 * np.log10(ici / (1 - ici)), abs=0.3)
    # LLRs at the noise of 60 dB would be useless, and lose more blocks than with twice the disturbance.
    assert 0 < moving.bler_high < noisy.table.bler_low[0]


class Untuned(pb.Channel):
    def draw(self, rng, drops, link):
        return pb.Paths(delays_s=[0], gains=[1], dopplers_hz=[0.1 * link.spacing_hz], tuned_hz=0)


@pytest.mark.parametrize("keys", [{"snr_db": "auto", "target_ser": 0.03}, {"snr_db": 35, "code": {"mcs": "auto"}}])
def test_a_scheme_that_removes_some_of_it_may_lead_the_bound_and_the_report_names_that(keys):
    receiver = {"kind": "phase-smoother", "pilots": 8}
    row = run(scenario(receiver, "no-phn", link=LINK, channel=Untuned, oscillator={}, count=64, **keys)).ranking.iloc[1]
    assert row["rank"] == 1
    assert "Likely cause: it removes some of Doppler's ICI" in row.note


@pytest.mark.parametrize("kind", ["tdl", "cdl", "umi"])
def test_a_doppler_beyond_a_quarter_of_the_spacing_is_refused(kind):
    with pytest.raises(pb.InputError, match=r"channel.speed_m_per_s: .* a quarter of the spacing, which is 150 m/s"):
        run(scenario("no-phn", link=LINK, channel={"kind": kind, "speed_m_per_s": speed_for(0.26)}))


def test_so_is_a_plugins_path_beyond_half_a_spacing_from_the_tuning():
    class Fast(pb.Channel):
        def draw(self, rng, drops, link):
            return pb.Paths(delays_s=[0, 1e-8], gains=[1, 0.1], dopplers_hz=[40e3, -40e3])

    with pytest.raises(pb.InputError, match=r"lies 80 kHz from .* half the spacing"):
        run(scenario("no-phn", link=LINK, channel=Fast))

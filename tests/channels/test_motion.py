import numpy as np
import pytest
from scipy.special import j0

import phnbench as pb
from helpers import PLUGIN, command, environment, run, scenario

LINK = {"carrier_hz": 60e9, "spacing_hz": 120e3, "subcarriers": 16, "symbols_per_frame": 14}
LAGS = np.arange(14) / 120e3


def responses(channel, frames=4096, link=LINK):
    return pb.sample(scenario(link=link, channel={"normalise": "ensemble", **channel}), frames).channel


def correlation(channel, frames=4096):
    """Return E[β(t)·conj β(0)] over E|β|², and its standard error."""
    products = (values := responses(channel, frames))[..., 8] * values[:, :1, 8].conj()
    power = products[:, 0].real.mean()
    return products.mean(axis=0) / power, products.std(axis=0) / power / frames**0.5


@pytest.mark.parametrize("speed", [20, 140])
def test_a_rayleigh_tap_has_the_classical_spectrum_and_keeps_its_power(speed):
    found, error = correlation({"kind": "tdl", "speed_m_per_s": speed})
    # Each symbol's mean passes a ray with sinc(ν/Δf). Without that, this sum over the angles is J0.
    shifts_hz = speed / 299_792_458 * 60e9 * np.cos(np.linspace(0, 2 * np.pi, 256, endpoint=False))
    passed = np.sinc(shifts_hz / 120e3) ** 2
    assert (abs(found - np.exp(2j * np.pi * np.outer(LAGS, shifts_hz)) @ passed / passed.sum()) < 4 * error).all()
    powers = pb.power(responses({"kind": "tdl", "speed_m_per_s": speed})[..., 8]).mean(axis=0)
    assert powers == pytest.approx(passed.mean(), abs=4 / 64)


def test_the_receiver_is_tuned_to_the_specular_ray_of_tdl_d_at_seven_tenths_of_the_largest_shift():
    # TDL-D has 10^(−0.02) of its total power of 1.0756 in that ray.
    angle, share = 2 * np.pi * 20 / 299_792_458 * 60e9 * LAGS, 0.8878
    found, error = correlation({"kind": "tdl", "model": "D", "speed_m_per_s": 20})
    assert (abs(found - share - (1 - share) * j0(angle) * np.exp(-0.7j * angle)) < 4 * error).all()


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "keys", "across"), [("cdl", {"model": "D"}, 0.989), ("uma", {}, 0.9735)])
def test_the_direct_ray_has_the_shift_of_its_angle_to_the_heading_and_the_receiver_takes_it_off(kind, keys, across):
    # `across` is the sine of the zenith of arrival: 81.5° in CDL-D, and 23.5 m up over 100 m in UMa.
    keys = keys | {"speed_m_per_s": 50, "rx_array": [32, 32], "tx_array": [32, 32]}
    for heading, sign in ((0, 1), (180, -1), (90, 0)):
        channel = {"kind": kind, "heading_deg": heading} | keys
        paths = environment(scenario(channel=channel)).channel.draw(np.random.default_rng(0), 4, pb.Link(**LINK))
        assert paths.dopplers_hz[:, 0] == pytest.approx(sign * across * 50 / 299_792_458 * 60e9, abs=5)
        assert correlation(channel, 256)[0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("channel", [{"kind": "tdl"}, {"kind": "cdl"}, {"kind": "uma", "los": False}])
def test_a_moving_drop_starts_as_the_same_drop_at_rest(channel):
    link = LINK | {"spacing_hz": 1e6, "subcarriers": 64}
    still, moving = (responses(channel | {"speed_m_per_s": speed, "normalise": "drop"}, 8, link) for speed in (0, 1e-3))
    assert (still.shape, moving.shape) == ((8, 1, 64), (8, 14, 64))
    assert moving[:, :1] == pytest.approx(still, abs=1e-3)


class Turning(pb.Channel):
    def draw(self, rng, drops, link):
        return pb.Paths(delays_s=[0, 0, 1e-7], gains=[1, 0.5, 0.2], dopplers_hz=[3e3, -1e3, 0])


@pytest.mark.parametrize(
    ("gains", "keys", "tuned_hz"),
    [([1, 0.5, 2], {}, 3e3), ([1, 1, 2], {}, 1e3), ([1, 0.5, 0.2], {"tuned_hz": -500}, -500)],
)
def test_a_plugins_paths_turn_at_what_is_left_of_their_doppler(gains, keys, tuned_hz):
    class Own(pb.Channel):
        def draw(self, rng, drops, link):
            return pb.Paths(delays_s=[0, 0, 1e-7], gains=gains, dopplers_hz=[3e3, -1e3, 0], **keys)

    turns = np.exp(2j * np.pi * np.outer(LAGS, np.array([3e3, -1e3, 0]) - tuned_hz)) * gains
    expected = turns @ np.exp(-2j * np.pi * np.outer([0, 0, 1e-7], (np.arange(16) - 8) * 120e3))
    found = pb.sample(scenario(link=LINK, channel=Own), 1).channel[0]
    assert found == pytest.approx(expected / np.sqrt(np.mean(abs(expected) ** 2)), abs=3e-3)


def test_a_scheme_that_reads_only_the_first_symbols_channel_is_told_so(folder):
    (folder / "mine.py").write_text(PLUGIN.replace("received.channel *", "received.channel[:, :1] *"))
    done = command("check", "mine", "--plugin", "mine.py")
    assert (done.returncode, "WARNING" in done.stdout, "only the first symbol" in done.stdout) == (0, True, True)
    with pytest.warns(UserWarning, match="only the first symbol"):
        pb.testing.assert_conforms("mine", plugins=["mine.py"])
    given = scenario("mine", "cpe-only", link=LINK | {"subcarriers": 256}, channel=Turning, snr_db=5, count=8)
    (note,) = run(given, plugins=["mine.py"]).notes
    assert note.startswith("test: mine reads only the first symbol's channel")

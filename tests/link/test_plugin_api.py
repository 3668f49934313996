import attrs
import numpy as np
import pytest

import phnbench as pb
from helpers import PLUGIN, WIENER, command, counts, run, scenario
from phnbench_schemes import CommonPhase

ESTIMATED = {"subcarriers": 256, "symbols_per_frame": 3, "channel_estimate": "estimated"}
TRAINING = (
    PLUGIN.replace("* GAIN", "* GAIN[0]")
    .replace("GAIN = 1", "GAIN = [0]")
    .replace(
        "        return pb.CombPilots(), Receiver()",
        """        def train(point):
            with open("log", "a") as log:
                print(len(point.training_frames(pb.CombPilots(), 3).symbols), file=log)
            return {"gain": 1 + np.random.default_rng().random() / 5}

        gain = point.trained(train)["gain"]

        class Own(pb.Compensator):
            needs = ("channel",)

            def compensate(self, received):
                return received.equalise(received.subcarriers) * gain

        return pb.CombPilots(), Own()""",
    )
)


def test_frames_come_with_the_data_channel_and_phase_that_made_them():
    own = pb.frames(scenario(channel="tdl", link={"symbols_per_frame": 2}), 80, pb.CombPilots(), 70)
    sent = pb.to_time(own.received.layout.fill(own.symbols) * own.channel) * pb.phasor(own.phase)
    assert own.received.samples == pytest.approx(sent, abs=1e-3)
    assert 0 < own.symbol_error_rate(own.compensate(CommonPhase())) < 0.1
    with pytest.raises(RuntimeError, match="without declaring"):
        own.compensate(type("Nosy", (CommonPhase,), {"needs": ()})())


@pytest.mark.parametrize("channel", ["awgn", "tdl", {"kind": "tdl", "speed_m_per_s": 30}])
def test_the_fast_pieces_of_received_frames_are_what_indexing_and_dividing_give(channel):
    given = scenario(channel=channel, link={"subcarriers": 240, "fft_size": 256, "symbols_per_frame": 3})
    own = pb.frames(given, 20, pb.CombPilots(), 4).received
    seen, expected = own.at_pilots()
    assert np.array_equal(seen, own.subcarriers[..., own.layout.pilot_places])
    assert expected == pytest.approx((own.channel * own.layout.pilots)[..., own.layout.pilot_places])
    assert own.equalised(0.3) == pytest.approx(own.subcarriers / own.channel * np.exp(0.3j), rel=1e-4)


def test_training_frames_are_never_the_scored_ones_and_know_only_what_schemes_are_told():
    ends = {"rx": WIENER | {"offset_hz": 3e5}, "assumed_rx": WIENER | {"variance_rad2_per_s": 1e3, "offset_hz": 3e5}}
    given = scenario(channel="tdl", oscillator=ends)
    point, scored = pb.operating_point(given, 20), pb.sample(given, 256)
    first, again, second = (point.training_frames(pb.DataOnly(), 256, part) for part in (0, 0, 1))
    assert np.array_equal(first.received.spectrum, again.received.spectrum)
    for other in (scored, second):
        assert abs(np.vdot(first.symbols, other.symbols)) / first.symbols.size < 4 / 256
        assert not np.isin(first.channel[:, 0, 0], other.channel[:, 0, 0]).any()
    assert np.mean((first.phase[..., -1] - first.phase[..., 0]) ** 2) == pytest.approx(1e-3, rel=0.3)
    assert "never train" in pb.sample.__doc__


def test_training_happens_once_for_a_point_however_it_is_run(folder):
    (folder / "mine.py").write_text(TRAINING)
    given = scenario("mine", "cpe-only", oscillator={}, snr_db=[12, 15], count=2048)
    first = run(given | {"stop": {"max_frames": 512}}, plugins=["mine.py"], out="out", workers=2)
    longer = run(given, plugins=["mine.py"], out="out")
    assert (folder / "log").read_text().split() == ["3", "3"]
    assert counts(longer) == counts(run(given, plugins=["mine.py"], out="out", workers=2))
    assert first.simulated_frames + longer.simulated_frames == 4 * 2048
    ranking = longer.ranking.groupby("scheme").first()
    assert (ranking.training_seconds["mine"] > 0, np.isnan(ranking.training_seconds["cpe-only"])) == (True, True)
    assert "training frames" in ranking.side_information["mine"]


@pytest.mark.parametrize("estimate", ["estimated", "least-squares", "dmrs"])
def test_the_reference_symbols_give_the_shared_estimate_and_its_stated_error(estimate):
    link = ESTIMATED | {"subcarriers": 1024, "channel_estimate": estimate}
    own = pb.frames(
        scenario(link=link, oscillator={}, channel={"kind": "tdl", "delay_spread_s": 5e-9}), 20, pb.DataOnly(), 128
    )
    received, reference = own.received, own.received.reference
    assert pb.power(reference.spectrum - reference.sent * own.channel).mean() == pytest.approx(0.01, rel=0.02)
    assert np.array_equal(reference.estimate(reference.spectrum), received.channel)
    assert received.channel_variance.mean() == pytest.approx(pb.power(received.channel - own.channel).mean(), rel=0.35)


def test_a_known_channel_has_no_reference_and_no_error():
    received = pb.frames(scenario(), 20, pb.DataOnly(), 2).received
    assert (received.reference.spectrum.shape, received.channel_variance.any()) == ((2, 0, 256), False)


class Superimposed(pb.Transmitter):
    def layout(self, link):
        return pb.Layout(pilots=pb.known_qpsk(link.subcarriers) * 0.1**0.5, data_energy=np.full(link.subcarriers, 0.9))


def superimposed(remove, **members):
    class Receiver(pb.Compensator):
        needs = ("channel",)

        def compensate(self, received):
            estimates = received.equalise(received.subcarriers)
            return received.layout.without_pilots(estimates) if remove else estimates

    return type("Own", (pb.Scheme,), {"build": lambda self, point: (Superimposed(), Receiver())} | members)


def test_pilots_on_top_of_data_are_for_the_compensator_to_take_off():
    for own in (Superimposed, superimposed(remove=True)):
        pb.testing.assert_conforms(own)
    with pytest.raises(AssertionError, match=r"clean recovery: .* leaves the pilots in its estimates"):
        pb.testing.assert_conforms(superimposed(remove=False))
    kept, removed = (run(scenario(superimposed(remove), oscillator={})) for remove in (False, True))
    assert ("leaves the pilots" in kept.notes[0], removed.notes) == (True, [])


def test_a_waiver_passes_a_check_with_its_reason_and_the_report_shows_it():
    waiving = superimposed(remove=False, waivers={"clean recovery": "It is a demonstration."})
    pb.testing.assert_conforms(waiving)
    assert "waives the check 'clean recovery': It is a demonstration." in run(scenario(waiving)).notes[-1]
    for wrong in ({"shape": "No."}, {"clean recovery": " "}):
        with pytest.raises(AssertionError, match="cannot be waived, or has no reason"):
            pb.testing.assert_conforms(superimposed(remove=True, waivers=wrong))


def test_the_check_names_the_frame_and_the_links(folder):
    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", "* 0.9"))
    printed = " ".join(command("check", "receiver", "--plugin", "mine.py").stdout.split())
    assert "tried with the frame comb-pilots on 1024 sub-carriers, 1 symbol, 16qam" in printed


def test_fft_size_is_the_true_size_and_still_follows_the_allocation():
    link = pb.Link(resource_blocks=64)
    assert (link.fft_size, link.fft_bins, pb.Link(fft_size=2048).fft_size) == (1024, 1024, 2048)
    assert attrs.evolve(pb.Link(), subcarriers=4096).fft_size == 4096

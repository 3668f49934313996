import numpy as np
import pytest

import phnbench as pb
from helpers import PLUGIN, frames, layered, run

PLAIN_CPE = {"kind": "cpe-only", "pilots": 16, "pilot_energy": 1}


class AllChains(pb.Compensator):
    layered = True
    needs = ("channel",)

    def compensate(self, received):
        seen, expected = received.at_pilots()
        return received.equalised(-np.angle(np.vecdot(expected, seen).sum(axis=1))[:, None, :, None])


class Likelihood(AllChains):
    """Sums each layer's likelihood over the other's points. It corrects no phase."""

    needs = ("channel", "noise_power")

    def compensate(self, received):
        points = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2**0.5
        pairs = np.array(np.meshgrid(points, points, indexing="ij"))
        expected = np.einsum("frlsk,lab->frskab", received.channel, pairs)
        metric = -pb.power(received.subcarriers[..., None, None] - expected).sum(axis=1) / received.noise_power
        each = np.stack([np.logaddexp.reduce(metric, axis=axis) for axis in (-1, -2)], axis=1)
        zeros = [np.logaddexp.reduce(each[..., chosen], axis=-1) for chosen in ([0, 1], [2, 3], [0, 2], [1, 3])]
        return pb.Estimates(received.equalised(), llrs=np.stack([zeros[0] - zeros[1], zeros[2] - zeros[3]], axis=-1))


def pair(compensator, transmitter="comb-pilots"):
    return {"kind": "pair", "transmitter": transmitter, "compensator": compensator}


def rates(given, **overrides):
    return run(given, overrides=overrides).table.set_index("scheme").bler


@pytest.mark.slow
@pytest.mark.parametrize(
    "link",
    [{}, {"layers": 1, "rx_chains": 2, "fft_size": 640}, {"channel_estimate": "dmrs", "separate_oscillators": "both"}],
)
def test_every_scheme_and_a_strangers_runs_or_says_why_not(folder, link):
    (folder / "mine.py").write_text(PLUGIN)
    kinds = [entry["kind"] for entry in pb.available()["schemes"] if entry["kind"] != "pair"]
    quiet = {"oscillator.*.variance_rad2_per_s": 1e3}
    given = layered(*kinds, "mine", link=link, channel={"kind": "uma", "flat_centre": 20}, count=4, snr_db=22)
    table = run(given, plugins=["mine.py"], overrides=quiet).table.set_index("scheme")
    declined = table.note[table.status == "declined"]
    assert set(declined.index) <= {"nr-dft-s", "kalman", "joint-channel", "basis-expansion"}
    assert declined.str.contains("needs the reference symbols|has one layer").all()
    assert table.drop(declined.index).block_errors.tolist() == [0] * (len(table) - len(declined))


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        (pair("turbo-receiver"), "needs the decoder"),
        (pair("cpe-tracking", "ptrs"), "on layer 1, the compensator needs pilots"),
    ],
)
def test_what_cannot_run_layer_by_layer_declines(scheme, cause):
    assert cause in run(layered(scheme, "no-phn", count=1)).table.note[0]


def test_a_layered_compensator_runs_on_any_link_and_is_checked_on_layers():
    one = layered(pair(AllChains), "cpe-only", link={"layers": 1}, channel="uma", count=8)
    assert run(one).table.symbol_errors.nunique() == 1
    assert run(layered(pair(AllChains), count=8)).ranking.side_information[0] == "channel, all chains"
    pb.testing.assert_conforms(AllChains)

    class Swapped(AllChains):
        def compensate(self, received):
            return super().compensate(received)[:, ::-1]

    assert [check.name for check in pb.check(Swapped) if not check.passed] == ["layers"]


def test_the_bound_and_the_joint_smoother_are_where_an_independent_simulation_has_them():
    code = {"rate": 0.643, "iterations": 12}
    below, above = rates(layered("no-phn", code=code), snr_db=[9.21, 9.81])
    assert below > 0.1 > above
    for separate, gap_db in (("none", 0.2), ("both", 0.3)):
        given = layered("turbo-smoother", PLAIN_CPE, separate=separate, count=96, code=code)
        found, bound = rates(given, snr_db=9.3 + gap_db), rates(layered("no-phn", count=96, code=code), snr_db=9.3)
        assert found["turbo-smoother"] <= bound["no-phn"] < 0.5 < found["cpe-only"]


def test_a_phase_for_each_chain_and_the_standards_ports_undo_what_separate_oscillators_mix():
    found = {
        own: rates(layered(PLAIN_CPE, "nr-ptrs", "nr-de-ici", "li-cpe", separate=own), snr_db=14)
        for own in ("none", "rx", "both")
    }
    assert max(own.max() for own in found.values()) < 0.02


@pytest.mark.slow
def test_with_ideal_oscillators_our_receivers_do_not_lead_the_bound():
    strongly_mixed = {"kind": "taps", "delays_s": [0], "matrices": [[[1, 0.7], [0.6, 1]]]}
    schemes = [{"kind": kind, "pilots": 2} for kind in ("turbo-smoother", "phase-smoother")]
    given = layered(*schemes, "no-phn", oscillator={}, channel=strongly_mixed, link={"subcarriers": 256}, snr_db="auto")
    assert run(given | {"stop": {"tolerance_db": 0.05, "max_frames": 256}}).ranking.gap_db.min() > -0.05


def test_a_better_detector_is_ranked_and_the_report_says_what_it_gains_from():
    channel = {"kind": "taps", "delays_s": [0], "matrices": [[[1, 0.8], [0.7, 1]]]}
    link = {"subcarriers": 64, "modulation": "qpsk"}
    given = layered(pair(Likelihood, "data-only"), "no-phn", oscillator={}, channel=channel, link=link, snr_db="auto")
    results = run(given | {"stop": {"max_frames": 128}, "metrics": ["breakdown"]})
    row = results.ranking.iloc[1]
    assert (row["rank"], row.quiet_gap_db < -1) == (1, True)
    assert "detects the layers better" in row.note


def test_only_a_receiver_that_outdoes_the_bounds_detector_gets_a_note_on_that():
    channel = {"kind": "taps", "delays_s": [0], "matrices": [[[1, 0.8], [0.7, 1]]]}
    schemes = pair(Likelihood, "data-only"), "phase-smoother", "nr-ptrs", "turbo-smoother", "no-phn"
    notes = run(layered(*schemes, channel=channel, link={"modulation": "qpsk"}, snr_db=[8, 14], count=8)).notes
    assert [note.split()[1] for note in notes if "LMMSE detector, so" in note] == ["pair"]


@pytest.mark.slow
def test_a_budget_and_a_report_are_made_of_a_link_with_layers(folder):
    given = layered("nr-ptrs", "no-phn", separate="both", link={"subcarriers": 128}, stop=frames(32), snr_db=[10, 14])
    assert np.isfinite(pb.budget(given, loss_db=3, workers=1, progress=False, figures=False).table.margin_db[0])
    run(given, out="out", figures=True)
    page = (folder / "out/report.html").read_text("utf-8")
    assert "2 layers on 2 receive chains" in page
    assert "an oscillator for each chain" in page

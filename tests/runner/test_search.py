import signal

import pandas as pd
import pytest
from scipy import optimize

import phnbench as pb
from helpers import (
    COUNTS,
    PLUGIN,
    SMALL_TOML,
    coded,
    command,
    counts,
    qam_ser,
    run,
    scenario,
    started,
    wait_for_batches,
)
from phnbench_schemes import ZeroForcing


def searched(*schemes, **keys):
    return scenario(*schemes, **{"snr_db": "auto", "stop": {}} | keys)


@pytest.mark.slow
@pytest.mark.parametrize("order", [4, 16, 64, 256, 1024])
def test_the_bound_lands_within_a_tenth_of_a_decibel_of_the_closed_form(order):
    link = {"subcarriers": 256, "modulation": f"{order}qam"}
    for row in run(searched("no-phn", link=link, target_ser=[0.3, 1e-2, 1e-4])).ranking.itertuples():
        needed = optimize.brentq(lambda x, row=row: qam_ser(order, 10 ** (x / 10)) - row.target_ser, -10, 50)
        assert row.snr_needed_db == pytest.approx(needed, abs=0.1)


@pytest.mark.parametrize("tolerance", [0.3, 0.1])
def test_a_gap_is_as_good_as_the_tolerance_on_a_lattice_of_halves(tolerance):
    given = coded("phase-smoother", "no-phn", snr_db="auto", target_bler=[0.1, 0.02], stop={"tolerance_db": tolerance})
    results = run(given)
    gaps = results.ranking.dropna(subset="gap_db")
    assert (len(gaps), results.notes) == (2, [])
    assert (gaps.gap_db_high - gaps.gap_db_low <= 2 * tolerance).all()
    assert (results.table.snr_db * 16 % 1 == 0).all()


def test_a_floor_is_recognised_with_few_frames_and_a_distant_crossing_is_found():
    results = run(searched("cpe-only", target_ser=1e-3))
    assert (results.ranking.status[0], results.simulated_frames) == ("not reached", 6 * 256)
    # QPSK on one Rayleigh tap has an SER of 0.909/SNR.
    channel = {"kind": "taps", "delays_s": [0], "gains": [1], "fading": "rayleigh", "normalise": "ensemble"}
    link, stop = {"subcarriers": 4, "modulation": "qpsk"}, {"tolerance_db": 1}
    row = run(searched("no-phn", channel=channel, link=link, target_ser=3e-3, stop=stop)).ranking.iloc[0]
    assert row.snr_needed_db == pytest.approx(24.8, abs=1)


@pytest.mark.slow
def test_counts_do_not_depend_on_workers_order_company_or_what_is_stored(folder):
    given = searched(
        "rs-ls", "phase-smoother", "no-phn", channel="uma", target_ser=[0.03, 0.01], stop={"max_frames": 900}
    )
    expected = counts(run(given))
    run(given | {"snr_db": [14, 16], "stop": {"max_frames": 2000}}, out="out")
    assert counts(run(given | {"scheme": given["scheme"][::-1]}, workers=3, out="out")) == expected
    assert counts(run(given | {"scheme": ["rs-ls"]})) == [row for row in expected if row[0] == "rs-ls"]
    assert (run(given, out="out").simulated_frames, counts(pb.report("out"))) == (0, expected)


@pytest.mark.slow
def test_a_search_that_is_stopped_says_so_and_resumes(folder):
    (folder / "small.toml").write_text(SMALL_TOML, "utf-8")
    words = ["run", "small.toml", "--out", "out", "--no-figures", "--set", "snr_db=auto", "--set", "target_ser=0.2"]
    words += ["--set", "stop.max_frames=4000", "--set", "stop.tolerance_db=0.01"]
    with started(*words) as process:
        wait_for_batches(folder / "out")
        process.send_signal(signal.SIGINT)
        assert "has not ended" in process.communicate(timeout=60)[1]
    assert "raise stop.max_frames" in command(*words).stderr
    assert command(*words, "--out", "unbroken").returncode == 0
    assert pd.read_csv("out/results.csv")[COUNTS].equals(pd.read_csv("unbroken/results.csv")[COUNTS])


def test_a_scheme_that_declines_low_snrs_or_fails_stops_no_other(folder):
    class Choosy(pb.Scheme):
        def build(self, point):
            if point.noise_power > 0.02:
                raise pb.Declined("too noisy")
            return pb.DataOnly(), ZeroForcing()

    (folder / "mine.py").write_text(PLUGIN.replace("* GAIN", "* np.nan"))
    results = run(searched(Choosy, "mine", "no-phn", oscillator={}, target_ser=1e-3), plugins=["mine.py"])
    assert results.ranking.set_index("scheme").status.to_dict() == {
        "no-phn": "reached",
        "choosy": "at most",
        "mine": "failed",
    }


def test_a_target_that_the_frames_cannot_show_is_not_claimed():
    results = run(searched("no-phn", target_ser=1e-9, stop={"max_frames": 512}))
    assert (results.ranking.status[0], "too few frames" in results.notes[0]) == ("not reached", True)


class Switching(pb.Scheme):
    """Its pilots cost 3 dB up to 18.3 dB, and nothing above: its SER falls past 1e-2 in one step."""

    kind = "switching"

    def build(self, point):
        pilots = 128 if point.noise_power > 10**-1.83 else 1
        energy = 1 if pilots == 1 else 1.5
        return pb.Setup(pb.CombPilots(pilots=pilots, pilot_energy=energy), ZeroForcing(), {"pilots": pilots})


def test_a_step_where_a_scheme_changes_its_design_is_closed_in_on():
    row = run(searched(Switching(), link={"subcarriers": 256}, oscillator={}, target_ser=1e-2)).ranking.iloc[0]
    assert row.snr_needed_db == pytest.approx(18.3, abs=0.1)

import numpy as np
import pytest
from scipy.special import erfc

import phnbench as pb
from helpers import PAPER_SCHEMES, coded, command, counts, qam_ser, run, scenario, standard_error

RAPP = {"kind": "rapp", "backoff_db": 5}
RADIO = {"tx": [{"kind": "iq-imbalance", "amplitude_db": 0.3}, RAPP], "rx": [{"kind": "adc", "bits": 6}]}
CLIPPER = """\
import numpy as np

import phnbench as pb


class Clipper(pb.Impairment):
    def apply(self, rng, samples, link):
        return samples / np.maximum(abs(samples) / 1.5, 1)
"""


def amplified(*schemes, **keys):
    return scenario(*schemes, count=8, impairment={"tx": [RAPP | keys]})


def test_a_floor_adds_to_the_noise_and_the_snr_stays_the_received_one():
    floor = {"tx": [{"kind": "evm-floor", "evm_percent": 15}]}
    row = run(scenario("no-phn", impairment=floor)).table.iloc[0]
    signal = 1 / (1 + 0.15**2)
    assert row.ser == pytest.approx(qam_ser(16, signal / (1 - signal + 10**-1.5)), abs=3 * standard_error(row))
    frames = pb.frames(scenario("no-phn", impairment=floor), 15, pb.DataOnly(), count=1)
    assert frames.received.noise_power == pytest.approx(1 - signal + 10**-1.5, rel=0.01)


def test_a_known_channel_holds_the_amplifiers_gain_and_turn():
    row = run(amplified("no-phn", am_pm_deg=30, backoff_db=7) | {"snr_db": 80}).table.iloc[0]
    assert row.evm_db == pytest.approx(row.tx_evm_db, abs=0.4)


def test_a_strangers_three_lines_run_are_checked_and_are_fingerprinted(folder):
    (folder / "clip.py").write_text(CLIPPER)
    assert command("check", "clipper", "--plugin", "clip.py").returncode == 0
    given = scenario("no-phn", count=8, impairment={"tx": [{"kind": "clipper"}]})
    first = run(given, plugins=["clip.py"], out="out")
    # A Gaussian clipped at γ keeps K = 1 − exp(−γ²) + γ·√π/2·erfc(γ) of itself, and has the power 1 − exp(−γ²).
    kept = 1 - np.exp(-2.25) + 1.5 * np.pi**0.5 / 2 * erfc(1.5)
    distortion = 10 ** (first.table.tx_evm_db[0] / 10) + 2 * 10 ** (-first.table.aclr_db[0] / 10)
    assert distortion == pytest.approx((1 - np.exp(-2.25)) / kept**2 - 1, rel=0.08)
    assert run(given, plugins=["clip.py"], out="out").simulated_frames == 0
    (folder / "clip.py").write_text(CLIPPER.replace("1.5", "1.25"))
    assert run(given, plugins=["clip.py"], out="out").simulated_frames == 8


@pytest.mark.slow
@pytest.mark.parametrize("end", ["tx", "rx"])
@pytest.mark.parametrize(
    ("result", "cause"), [("samples * np.nan", "not finite"), ("samples[..., 1:]", "shape"), ("0 * samples", "zeros")]
)
def test_a_broken_impairment_fails_with_its_name(folder, end, result, cause):
    (folder / "clip.py").write_text(CLIPPER.replace("samples / np.maximum(abs(samples) / 1.5, 1)", result))
    done = command("run", "three-path", "--plugin", "clip.py", "--set", f"impairment.{end}=clipper", "--no-figures")
    assert done.returncode
    assert "impairment clipper returned" in done.stderr
    assert cause in done.stderr


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"tx": [RAPP | {"backoff_db": 0}]}, "backoff_db"),
        ({"tx": [RAPP | {"backoff_db": -3}]}, "backoff_db"),
        ({"tx": [RAPP | {"backoff_db": "auto"}]}, "needs a limit"),
        ({"rx": [RAPP | {"backoff_db": "auto", "min_aclr_db": 20}]}, "for a transmitter"),
        ({"rx": [{"kind": "adc", "bits": 0}]}, "bits"),
        ({"tx": [RAPP, RAPP]}, "two amplifiers"),
    ],
)
def test_bad_input_gets_one_line(tables, cause):
    with pytest.raises(pb.InputError, match=cause) as raised:
        run(scenario("no-phn", impairment=tables))
    assert "\n" not in str(raised.value)


def test_auto_is_the_least_back_off_within_the_limits_for_each_frame():
    table = run(amplified("no-phn", "single-carrier", backoff_db="auto", min_aclr_db=29.42)).table
    assert table.aclr_db.between(29.42, 29.52).all()
    # The reference values have OFDM there at 6 dB, and a single carrier about half-way from 3 to 6.
    assert table.backoff_db.tolist() == pytest.approx([6, 4.6], abs=0.15)
    row = run(amplified("no-phn", backoff_db="auto", min_aclr_db=20, max_evm_percent=5)).table.iloc[0]
    assert row.tx_evm_db == pytest.approx(20 * np.log10(0.05), abs=0.1)


def test_a_limit_that_no_back_off_keeps_is_named():
    tx = [{"kind": "evm-floor", "evm_percent": 10}, RAPP | {"backoff_db": "auto", "max_evm_percent": 5}]
    with pytest.raises(pb.InputError, match=r"no back-off up to 30 dB.*max_evm_percent = 5"):
        run(scenario("no-phn", impairment={"tx": tx}))


def test_ranks_follow_the_snr_at_saturation_and_the_report_says_so(folder):
    given = amplified("cpe-only", "single-carrier", "no-phn", backoff_db="auto", min_aclr_db=36)
    given |= {"snr_db": "auto", "target_ser": 0.01, "oscillator": {}, "stop": {"max_frames": 64}}
    given["scheme"][1] = {"kind": "single-carrier", "pilots": 8}
    given["scheme"][0] = {"kind": "cpe-only", "pilots": 8, "pilot_energy": 1}
    ranking = run(given, out="out", figures=True).ranking.set_index("scheme")
    assert ranking.saturated_snr_db.tolist() == pytest.approx((ranking.snr_needed_db + ranking.backoff_db).tolist())
    assert ranking.gap_db["single-carrier"] > ranking.gap_db["cpe-only"]
    assert ranking["rank"]["single-carrier"] == 1
    assert "Ranked by the SNR at the amplifier" in (folder / "out/report.html").read_text("utf-8")
    assert {"test-papr.svg", "test-tx-spectrum.svg"} <= {path.name for path in folder.glob("out/figures/*")}


def test_a_sweep_of_the_back_off_finds_a_best_one_in_between(folder):
    given = amplified("no-phn") | {"snr_db": "auto", "target_ser": 0.02, "stop": {"max_frames": 64}}
    ranking = run(given | {"sweep": {"impairment.tx.rapp.backoff_db": [3, 5, 9]}}).ranking
    assert ranking.saturated_snr_db.idxmin() == 1


def test_no_worker_count_or_further_scheme_changes_a_count():
    given = scenario("cpe-only", count=300, impairment=RADIO | {"rx": [{"kind": "evm-floor", "evm_percent": 9}]})
    among = counts(run(given | {"scheme": ["single-carrier", "cpe-only"]}, workers=2))
    assert counts(run(given)) == among[:1]


@pytest.mark.slow
@pytest.mark.parametrize("modulation", ["qpsk", "pi/2-bpsk"])
def test_every_scheme_decodes_through_a_real_radio(modulation):
    kinds = [entry["kind"] for entry in pb.available()["schemes"] if entry["kind"] != "pair"]
    schemes = [*kinds, {"kind": "turbo-smoother", "frame": "spread", "label": "spread"}]
    link = {"subcarriers": 256, "symbols_per_frame": 2, "modulation": modulation}
    table = run(coded(*schemes, count=8, link=link, snr_db=[14], impairment=RADIO)).table
    assert set(PAPER_SCHEMES) < set(table.scheme)
    assert (set(table.status), table.block_errors.sum()) == ({"ok"}, 0)


def test_pi_half_bpsk_has_the_error_rate_of_bpsk_and_lower_peaks_once_it_is_spread():
    link = {"subcarriers": 256, "modulation": "pi/2-bpsk"}
    row = run(scenario("no-phn", link=link, snr_db=[4])).table.iloc[0]
    assert row.ser == pytest.approx(erfc(10**0.2) / 2, abs=3 * standard_error(row))
    peaks = run(
        amplified({"kind": "single-carrier", "pilots": 2}) | {"sweep": {"link.modulation": ["qpsk", "pi/2-bpsk"]}}
    )
    assert peaks.table.papr_db.diff()[1] < -1


def test_pi_half_bpsk_alternates_as_in_ts_38_211():
    link = {"subcarriers": 16, "modulation": "pi/2-bpsk"}
    frames = pb.frames(scenario("no-phn", link=link, oscillator={}), 200, pb.TimePilots(pilots=2), count=4)
    signs = np.sign(frames.symbols.real)
    expected = 1j ** (np.arange(16) % 2) * (1 + 1j) / 2**0.5 * signs
    assert frames.received.samples[..., 1:-1] == pytest.approx(expected[..., 1:-1], abs=1e-5)


def test_the_budget_works_with_an_amplifier():
    given = scenario({"kind": "cpe-only", "pilots": 4}, count=64, target_ser=0.05, impairment={"tx": [RAPP]})
    table = pb.budget(given, loss_db=3, workers=1, progress=False, figures=False).table
    assert np.isfinite(table.margin_db[0])


def test_a_new_impairment_package_passes_its_checks(folder):
    assert command("new", "my-amp", "--role", "impairment").returncode == 0
    (source,) = (path for path in folder.rglob("*.py") if "pb.Impairment" in path.read_text("utf-8"))
    assert command("check", "my-amp", "--plugin", source).returncode == 0

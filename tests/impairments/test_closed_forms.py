"""Each impairment against its closed form, or against a plain simulation that shares no code with this one."""

import numpy as np
import pytest

import phnbench as pb
from helpers import run, scenario
from phnbench.impairments.amplifiers import AmAm, MemoryPolynomial, Rapp
from phnbench.impairments.baseband import Adc, EvmFloor, IqImbalance

LINK = pb.Link(subcarriers=256)
RNG = np.random.default_rng(0)
GAUSSIAN = (RNG.normal(size=(1024, 1024, 2)) / 2**0.5).astype(np.float32).view(np.complex64)[..., 0]
AMPLIFIERS = [(2, 3), (2, 6), (2, 9), (3, 4.5), (1.1, 7)]
# The PAPR; and the EVM and ACLR for each (smoothness, back-off). From 4,000 symbols, oversampled eight times.
REFERENCE = {
    ("ofdm", "qpsk", 11.04): [(-15.56, 21.47), (-23.42, 29.41), (-32.66, 38.55), (-20.79, 26.73), (-21.2, 27.14)],
    ("ofdm", "16qam", 11.15): [(-15.55, 21.51), (-23.41, 29.42), (-32.66, 38.55), (-20.77, 26.75), (-21.2, 27.17)],
    ("ofdm", "64qam", 11.07): [(-15.59, 21.49), (-23.5, 29.45), (-32.83, 38.66), (-20.86, 26.76), (-21.26, 27.17)],
    ("dft-s", "qpsk", 7.65): [(-24.19, 26.3), (-33.59, 36.04), (-44.43, 46.94), (-31.89, 34.51), (-29.26, 31.14)],
    ("dft-s", "16qam", 8.58): [(-20.74, 24.47), (-30.23, 34.0), (-40.87, 44.6), (-28.18, 31.93), (-26.16, 29.86)],
    ("dft-s", "64qam", 8.76): [(-20.03, 24.11), (-29.45, 33.54), (-40.02, 44.05), (-27.31, 31.36), (-25.53, 29.58)],
}


def db(ratio):
    return 10 * np.log10(ratio)


def bussgang(output, given=GAUSSIAN):
    """Return the linear gain, and the signal over the distortion in dB."""
    output, given = output.astype(complex), given.astype(complex)
    gain = np.vdot(given, output) / np.vdot(given, given)
    return gain, db(np.mean(np.abs(gain * given) ** 2) / np.mean(np.abs(output - gain * given) ** 2))


@pytest.mark.slow
@pytest.mark.parametrize(("frame", "values"), REFERENCE.items(), ids=str)
def test_rapp_has_the_reference_values(frame, values):
    waveform, modulation, papr_db = frame
    given = {
        "snr_db": 30,
        "link": {"modulation": modulation},
        "impairment": {"tx": [{"kind": "rapp", "backoff_db": 3}]},
        "scheme": ["no-phn" if waveform == "ofdm" else {"kind": "single-carrier", "pilots": 2}],
        "stop": {"max_frames": 1},
        "sweep": {"impairment.tx.0.smoothness, impairment.tx.0.backoff_db": AMPLIFIERS},
    }
    table = run(given).table
    assert table[["tx_evm_db", "aclr_db"]].to_numpy() == pytest.approx(np.array(values), abs=0.3)
    assert table.papr_db.to_numpy() == pytest.approx(papr_db, abs=0.3)


@pytest.mark.parametrize("smoothness", [0.2, 0.81, 2, 1000])
def test_rapp_is_its_formula_from_nothing_to_deep_saturation(smoothness):
    given = np.append(0, np.geomspace(1e-4, 1e6, 99)) * np.exp(1j)
    with np.errstate(divide="ignore"):
        gain = np.exp(-np.logaddexp(0, 2 * smoothness * np.log(np.abs(given))) / (2 * smoothness))
    assert Rapp(backoff_db=1, smoothness=smoothness).amplified(given, LINK) == pytest.approx(given * gain, rel=3e-5)


@pytest.mark.parametrize(("backoff_db", "degrees", "sdr_db"), [(6.2, 6.38, 15.37), (8.13, 4.12, 18.16)])
def test_the_cmos_amplifier_of_802_11ad_has_its_integrated_turn_and_distortion(backoff_db, degrees, sdr_db):
    amplifier = Rapp(backoff_db=backoff_db, smoothness=0.81, am_pm_deg=2560 * 0.114**2.4)
    output = amplifier.apply(RNG, GAUSSIAN, LINK)
    gain, found_db = bussgang(output)
    assert (np.degrees(np.angle(gain)), found_db) == pytest.approx((degrees, sdr_db), abs=0.04)
    assert -db(pb.power(output).mean()) == pytest.approx(backoff_db, abs=0.03)


@pytest.mark.parametrize(("amplitude_db", "phase_deg", "irr_db"), [(1, 5, 22.83), (0.5, 2, 29.46), (-0.2, 1, 36.8)])
def test_iq_imbalance_has_its_image_rejection(amplitude_db, phase_deg, irr_db):
    tone = pb.to_time(np.eye(1, 16, 11, dtype=complex))
    bins = pb.power(
        pb.to_frequency(IqImbalance(amplitude_db=amplitude_db, phase_deg=phase_deg).apply(RNG, tone, LINK))
    )[0]
    assert db(bins[11] / bins[5]) == pytest.approx(irr_db, abs=0.01)


@pytest.mark.parametrize(("bits", "error"), [(1, 0.3634), (3, 0.03744), (5, 0.003495), (7, 3.043e-4)])
def test_a_quantiser_has_the_least_error_of_max_s_table_unless_it_is_loaded_otherwise(bits, error):
    def error_of(**keys):
        return pb.power(Adc(bits=bits, **keys).apply(RNG, GAUSSIAN, LINK) - GAUSSIAN).mean(dtype=float)

    assert error_of() == pytest.approx(error, rel=0.015)
    assert min(error_of(loading=1), error_of(loading=8)) > 1.2 * error


@pytest.mark.parametrize("end", ["tx", "rx"])
def test_an_evm_floor_is_the_error_on_the_allocation(end):
    link, impairment = {"subcarriers": 96, "fft_size": 256}, {end: [{"kind": "evm-floor", "evm_percent": 10}]}
    given = {"snr_db": 80, "link": link, "impairment": impairment, "scheme": ["no-phn"], "stop": {"max_frames": 512}}
    assert run(given).table.evm_db[0] == pytest.approx(-20, abs=0.08)
    assert np.array_equal(EvmFloor(evm_percent=0).apply(RNG, GAUSSIAN, LINK), GAUSSIAN)


def test_a_memory_polynomial_is_its_sum_over_orders_and_delays():
    rows, given = np.array([[1, 0.1j, -0.02], [-0.2, 0.03, 0.01j]]), GAUSSIAN[:2] / 4
    # At half the samples' rate, each delay of the fit is two samples.
    amplifier = MemoryPolynomial(backoff_db=6, coefficients=rows.tolist(), sample_rate_hz=512 * LINK.spacing_hz)
    delayed = [np.roll(given, 2 * delay, axis=-1) for delay in range(3)]
    expected = sum(rows[k, m] * own * np.abs(own) ** (2 * k) for k in range(2) for m, own in enumerate(delayed))
    assert amplifier.amplified(given, LINK) == pytest.approx(expected / abs(rows.sum()), abs=1e-5)


def tabulated(title, separator=","):
    levels_db = np.arange(-30, 30.1, 0.25)
    amplitudes = 10 ** (levels_db / 20)
    output = Rapp(backoff_db=1, am_pm_deg=10).amplified(amplitudes + 0j, LINK).astype(complex)
    columns = {
        "dBm": (levels_db - 7, db(pb.power(output)) + 20, np.angle(output, deg=True)),
        "gain": (levels_db, db(pb.power(output)) - levels_db + 27, np.angle(output)),
        "(V)": (amplitudes / 50, np.abs(output) * 3, np.angle(output, deg=True)),
    }
    rows = np.transpose(next(own for word, own in columns.items() if word in title))
    return "\n".join([title, *(separator.join(f"{value:.7f}" for value in row) for row in rows)])


@pytest.mark.parametrize(
    "text",
    [
        tabulated("Pin (dBm),Pout (dBm),Phase (deg)").replace("\n", "\n,,\n", 3),
        tabulated("input_db\tgain_db\tphase_rad", "\t"),
        "Amplifier 7\n\n" + tabulated("Vin (V);Vout (V);AM/PM (°)", ";").replace(".", ",") + "\n",
    ],
    ids=["powers", "gain", "volts"],
)
def test_a_table_of_an_amplifier_gives_that_amplifier_in_any_units(folder, text):
    (folder / "pa.csv").write_text(text, "utf-8")
    found = AmAm(backoff_db=5, file=folder / "pa.csv").apply(RNG, GAUSSIAN[:64], LINK)
    assert found == pytest.approx(Rapp(backoff_db=5, am_pm_deg=10).apply(RNG, GAUSSIAN[:64], LINK), abs=2e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("in (dBm),out (dBm)\n-10,0\n-5,5\n-7,3\n0,8", "not monotonic"),
        ("input,output\n1,2\n2,4\n3,5", "unit of the column 'input' is unclear"),
        ("1,2\n2,4\n3,5", "units are unclear"),
        ("in (dBm),out (dBm),phase\n1,2,0\n2,3,1\n3,3.5,2", "'phase' is unclear"),
        ("in (dBm),out (dBm)\n1,2\n2,3\n3,3.5\n4,oops\n5,4", "broken row"),
        ("in (V),out (V)\n1,2\n2,-3\n3,3.5", "cannot be negative"),
    ],
)
def test_a_doubtful_table_is_refused(folder, text, cause):
    (folder / "pa.csv").write_text(text)
    with pytest.raises(pb.InputError, match=cause):
        AmAm(backoff_db=5, file=folder / "pa.csv")


def test_titles_can_be_given_to_a_table_without_them(folder):
    (folder / "pa.csv").write_text("1,2\n2,4\n4,5")
    curve = AmAm(backoff_db=5, file=folder / "pa.csv", titles=("input (V)", "output (V)")).curve
    assert curve.outputs_db == pytest.approx(20 * np.log10([2, 4, 5]))


def test_the_aclr_counts_the_whole_adjacent_channel():
    link = {"spacing_hz": 120e3, "resource_blocks": 32, "channel_bandwidth_hz": 100e6}
    given = scenario("no-phn", link=link, impairment={"tx": {"kind": "rapp", "backoff_db": 4}}, count=1)
    bins = np.zeros((100, 8192), complex)
    bins[:, np.arange(-192, 192)] = np.random.default_rng(0).choice([-3, -1, 1, 3], (100, 384, 2)) @ [1, 1j]
    samples = np.fft.ifft(bins)
    outputs = (gain * samples / (1 + np.abs(gain * samples) ** 4) ** 0.25 for gain in np.arange(80, 200, 0.5))
    output = next(own for own in outputs if np.mean(np.abs(own) ** 2) > 10**-0.4)
    density, offsets = np.mean(np.abs(np.fft.fft(output)) ** 2, axis=0), np.fft.fftfreq(8192) * 8192 * 120e3
    own, adjacent = (density[np.abs(offsets - centre) <= 95.04e6 / 2].sum() for centre in (0, 100e6))
    assert run(given).table.aclr_db[0] == pytest.approx(10 * np.log10(own / adjacent), abs=0.4)


def test_a_memory_polynomial_in_matlabs_layout():
    matrix, link = np.array([[1, -0.1j, -0.2], [0.1, 0.02, -0.03]]), pb.Link(subcarriers=16, spacing_hz=1e6)
    amplifier = pb.make("memory-polynomial", backoff_db=8, matlab_coefficients=matrix.tolist(), sample_rate_hz=64e6)
    samples = 0.2 * (np.random.default_rng(0).uniform(-1, 1, (64, 2)) @ [1, 1j])
    terms = [samples * np.abs(samples) ** order for order in range(3)]
    expected = sum(np.roll(row @ terms, delay) for delay, row in enumerate(matrix))
    ratios = amplifier.amplified(samples.astype(np.complex64), link) / expected
    assert ratios == pytest.approx(1 / abs(matrix.sum()), abs=1e-4)
    with pytest.raises(pb.InputError, match="a fit at 64 MHz says nothing of a signal that is 128 MHz wide"):
        amplifier.notes(pb.Link(subcarriers=128, spacing_hz=1e6))

"""The smoothers in a wide FFT, and with the transmitter's phase noise before a selective channel."""

import pytest

from helpers import WIENER, coded, frames, run, scenario
from phnbench.discovery.registry import Registry

COMB = {"pilots": 16, "pilot_energy": 1}
JOINT = {
    "kind": "pair",
    "label": "joint",
    "transmitter": {"kind": "comb-pilots", **COMB},
    "compensator": "joint-smoother-receiver",
}
SMOOTHERS = ["phase-smoother", "kalman", "joint-channel", "learned"]
ENDS = {"tx": "tr38803-bs", "rx": "tr38803-ue"}


@pytest.mark.parametrize("kind", [*SMOOTHERS, "turbo-smoother"])
def test_a_wide_fft_costs_no_more_than_it_costs_decision_feedback(kind):
    link = coded if kind == "turbo-smoother" else scenario
    schemes = [{"kind": own, **COMB} for own in (kind, "decision-feedback")]
    given = link(*schemes, oscillator=ENDS, snr_db=18, count=128, sweep={"link.fft_size": [256, 1024]})
    evm_db = run(given, overrides={"link.carrier_hz": 140e9}).table.pivot(
        index="link.fft_size", columns="scheme", values="evm_db"
    )
    cost_db = evm_db.loc[1024] - evm_db.loc[256]
    assert cost_db[kind] < cost_db["decision-feedback"] + 0.3


def test_through_echoes_they_do_as_well_as_the_joint_receiver():
    schemes = [*({"kind": kind, **COMB} for kind in SMOOTHERS), JOINT]
    overrides = {"link.modulation": "64qam", "snr_db": 40, "scheme": schemes, "stop": frames(192)}
    ser = run("uma-nlos", overrides=overrides).table.set_index("scheme").ser
    assert ser[SMOOTHERS].max() < ser["joint"]


def test_work_on_the_echoes_and_on_the_channel_is_counted():
    def count(**link):
        given = coded({"kind": "turbo-smoother", "passes": 0}, count=8, snr_db=30)
        given |= {"link": given["link"] | link, "oscillator": {"tx": WIENER}}
        given |= {"channel": {"kind": "taps", "delays_s": [0, 100e-9], "gains": [1, 0.8]}}
        return run(given).ranking.multiplications_per_symbol[0]

    plain = count(tx_phase_noise="after-channel")
    # Two rounds of three steps, each with four FFTs of 512 points.
    assert count() - plain > 2 * 3 * 4 * (2 * 512 * 9)
    # Soft decisions on four levels of each axis, and four complex products.
    long = {"tx_phase_noise": "after-channel", "symbols_per_frame": 100}
    assert count(**long, channel_estimate="dmrs") - plain > 256 * (2 * 3 * 4 + 16)


@pytest.mark.parametrize("code", [None, {"rate": 0.75}])
def test_every_scheme_carries_4096_qam(code):
    kinds = [entry.kind for entry in Registry().entries if entry.role == "scheme" and entry.kind != "pair"]
    link = {"resource_blocks": 20, "symbols_per_frame": 2, "modulation": "4096qam"}
    quiet = {"rx": WIENER | {"variance_rad2_per_s": 1}}
    table = run(scenario(*kinds, link=link, code=code, oscillator=quiet, snr_db=56, count=8)).table
    assert set(table.scheme[table.ser.isna()]) == (set() if code else {"turbo-smoother"})
    assert table["bler" if code else "ser"].max() == 0

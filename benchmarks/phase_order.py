"""The time of a sweep of 11 SNRs with the transmitter's phase noise before the channel, over that after it."""

from typing import Any

from timing import rates, scenario, whole_run

SWEEP = {"start": 10, "stop": 30, "step": 2}
TWO_LAYERS = {
    "snr_db": {"start": 20, "stop": 30, "step": 1},
    "link": {"carrier_hz": 28e9, "spacing_hz": 120e3, "resource_blocks": 66, "channel_estimate": "dmrs", "layers": 2},
    "code": {"mcs_table": 2, "mcs": 24, "iterations": 20},
    "channel": {"kind": "cdl", "model": "D", "delay_spread_s": 30e-9, "speed_m_per_s": 0.83},
    "oscillator": {
        "tx": {"kind": "tr38803-bs"},
        "rx": {
            "kind": "mask",
            "carrier_hz": 14e9,
            "offsets_hz": [1e3, 1e4, 1e5, 3e5, 1e6, 1e7, 1e8],
            "levels_dbc_hz": [-95, -103, -105, -106, -118, -140, -154],
        },
    },
    "scheme": [{"kind": "nr-ptrs", "frequency_density": 4, "time_density": 1}],
    "stop": {"relative_error": 0, "max_frames": 32},
}
LINKS: dict[str, dict[str, Any]] = {
    "cpe-only on UMa LoS": scenario("cpe-only", 8192, SWEEP, channel="uma"),
    "cpe-only on UMa NLoS": scenario("cpe-only", 8192, SWEEP, channel={"kind": "uma", "los": False}),
    "nr-ptrs on two coded layers, CDL-D": TWO_LAYERS,
    "The same at one SNR": TWO_LAYERS | {"snr_db": 26, "stop": {"relative_error": 0, "max_frames": 256}},
    "The same, uncoded": TWO_LAYERS | {"code": None, "stop": {"relative_error": 0, "max_frames": 64}},
    "nr-ptrs on TDL-A, 64 resource blocks": TWO_LAYERS
    | {
        "link": {"carrier_hz": 60e9, "spacing_hz": 120e3, "resource_blocks": 64},
        "code": None,
        "channel": "tdl",
        "oscillator": {"tx": "tr38803-bs", "rx": "tr38803-ue"},
        "stop": {"relative_error": 0, "max_frames": 512},
    },
}

if __name__ == "__main__":
    for name, link in LINKS.items():
        orders = ("before-channel", "after-channel")
        found = rates({order: whole_run(link, overrides={"link.tx_phase_noise": order}) for order in orders}, rounds=5)
        print(f"{name}: {found['after-channel'] / found['before-channel']:.2f} times", flush=True)

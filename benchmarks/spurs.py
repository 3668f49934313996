"""The time of a sweep of 11 SNRs with ten spurs, over that without any."""

from typing import Any

from timing import rates, scenario, whole_run

SWEEP = {"start": 10, "stop": 30, "step": 2}
SPURS = [{"offset_hz": 330e3 * index, "level_dbc": -55} for index in range(1, 11)]
SLOT = {"carrier_hz": 28e9, "spacing_hz": 120e3, "resource_blocks": 66}
PTRS = {"kind": "nr-ptrs", "frequency_density": 2, "time_density": 1}
LINKS: dict[str, dict[str, Any]] = {
    "cpe-only on a fixed channel": scenario("cpe-only", 8192, SWEEP),
    "phase-smoother on UMa": scenario("phase-smoother", 1024, SWEEP, channel="uma", link={}),
    "nr-ptrs in a slot": scenario(PTRS, 256, SWEEP, link=SLOT, oscillator={"tx": "tr38803-bs", "rx": "tr38803-ue"}),
}

if __name__ == "__main__":
    for name, link in LINKS.items():
        with_spurs = whole_run(link, overrides={"oscillator.tx.spurs": SPURS, "oscillator.rx.spurs": SPURS})
        found = rates({"none": whole_run(link), "ten": with_spurs}, rounds=5)
        print(f"{name}, with ten spurs at each end: {found['none'] / found['ten']:.2f} times", flush=True)

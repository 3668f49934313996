"""How exact the coded link is: its decoder against Sionna's, its LLRs against a genie's, and the cost of DM-RS.

`--sionna` measures the reference curves again, which takes a quarter of an hour.
"""

import sys
from typing import Any

import attrs
import numpy as np
from scipy.special import ndtri

import phnbench as pb
from phnbench.coding.code import Code
from phnbench.scoring import outputs, scorer

# For an MCS table, an index and resource blocks: two points (SNR in dB, BLER) of Sionna 2.2.0 in white noise, on 11
# symbols, with exact LLRs and 20 flooding sum-product iterations.
SIONNA = {
    (1, 7, 8): ((1.8, 0.1228), (2.0, 0.0272)),
    (1, 22, 8): ((13.4, 0.1717), (13.6, 0.03)),
    (1, 4, 1): ((-0.33, 0.111), (-0.03, 0.052)),
    (1, 3, 8): ((-2.32, 0.117), (-2.02, 0.024)),
    (1, 3, 28): ((-2.55, 0.1), (-2.4, 0.02)),
    (1, 5, 64): ((-0.69, 0.181), (-0.54, 0.022)),
    (1, 9, 48): ((3.22, 0.325), (3.37, 0.0625)),
    (1, 10, 24): ((3.35, 0.269), (3.5, 0.066)),
    (1, 16, 16): ((8.35, 0.434), (8.5, 0.094)),
    (1, 17, 12): ((8.95, 0.341), (9.1, 0.097)),
    (1, 28, 12): ((19.35, 0.222), (19.5, 0.091)),
    (2, 24, 8): ((22.0, 0.159), (22.15, 0.019)),
}
FINE = {"tolerance_db": 0.03, "max_frames": 8192}
GENIE: dict[str, tuple[str, dict[str, Any]]] = {
    "UMa LoS, 16-QAM": ("uma-los-coded", {}),
    "UMa NLoS, 16-QAM": ("uma-nlos-coded", {"scheme": ["phase-smoother", "cpe-only", "no-phn"]}),
    "UMa LoS, 64-QAM": ("uma-los-coded", {"code.mcs": 22, "scheme": ["phase-smoother", "rs-ls", "single-carrier"]}),
    **{
        f"NR, {blocks} resource blocks, 64-QAM": (
            "nr-60ghz-coded",
            {"sweep": {}, "link.resource_blocks": blocks, "link.spacing_hz": 480e3, "scheme": ["nr-ptrs", "no-phn"]},
        )
        for blocks in (32, 8)
    },
}


def needed(scenario: Any, **overrides: Any) -> dict[str, float]:
    ranking = pb.run(scenario, overrides=overrides, workers=1, progress=False).ranking
    return dict(zip(ranking["scheme"], ranking["snr_needed_db"], strict=True))


def decoder() -> None:
    print(
        "| MCS table, index | Resource blocks | Bits | Sionna (dB) | phnbench (dB) | Difference |\n" + "|---" * 6 + "|"
    )
    for (table, mcs, blocks), points in SIONNA.items():
        code = Code(mcs=mcs, mcs_table=table, iterations=12)  # type: ignore[arg-type]
        link = pb.Link(resource_blocks=blocks, symbols_per_frame=11, modulation=str(code.modulation))
        snrs, rates = np.array(points).T
        if "--sionna" in sys.argv:
            from with_sionna import block_error_rate

            sizes = {"payload_bits": code.payload_bits(link), "coded_bits": 132 * blocks * link.qam.bits}
            rates = np.array(
                [
                    block_error_rate(640, 8, **sizes, rate=float(code.target_rate), bits=link.qam.bits, snr_db=x)
                    for x in snrs
                ]
            )
        theirs = np.polyval(np.polyfit(ndtri(rates), snrs, 1), ndtri(0.1))
        own = needed({"snr_db": "auto", "link": link, "code": code, "scheme": ["no-phn"], "stop": FINE})["no-phn"]
        cells = f"{theirs:.2f} | {own:.2f} | {own - theirs:+.2f}"
        print(f"| {table}, {mcs} | {blocks} | {code.payload_bits(link)} | {cells} |")


def genie() -> None:
    """The genie fits the variances to the true errors. No scenario can do that, so the scorer is patched."""
    score, fit = scorer.Scorer.__call__, outputs.Output.fitted_llrs
    sent: list[pb.Array] = []

    def telling(self: scorer.Scorer, *arguments: Any, **options: Any) -> scorer.Scores:
        sent[:] = [self.truths[0].levels]
        scores = score(self, *arguments, **options)
        sent.clear()
        return scores

    def known(self: outputs.Output, gain: pb.Array, noise_power: float) -> pb.Array:
        # The choice of pilots is made without the genie, so that both runs have the same.
        return self.measured_llrs(gain, noise_power, sent[0]) if sent else fit(self, gain, noise_power)

    print("\n| Link | Scheme | Fitted (dB) | Genie (dB) | Loss |\n" + "|---" * 5 + "|")
    for name, (scenario, overrides) in GENIE.items():
        stop = {"stop": {"tolerance_db": 0.05, "max_frames": 2048}, "metrics": []}
        fitted = needed(scenario, **overrides, **stop)
        scorer.Scorer.__call__, outputs.Output.fitted_llrs = telling, known  # type: ignore[method-assign]
        told = needed(scenario, **overrides, **stop)
        scorer.Scorer.__call__, outputs.Output.fitted_llrs = score, fit  # type: ignore[method-assign]
        for scheme, own in fitted.items():
            print(f"| {name} | {scheme} | {own:.2f} | {told[scheme]:.2f} | {own - told[scheme]:+.2f} |")


def iterations() -> None:
    counts = (12, 50, 100, 150, 1000)
    print(f"\n| SNR that no-phn needs over that at {counts[-1]} iterations | {' | '.join(map(str, counts[:-1]))} |")
    for name, frames in (("uma-los-coded", 4096), ("uma-nlos-coded", 4096), ("nr-60ghz-coded", 512)):
        stop = {"tolerance_db": 0.03, "min_frames": frames, "max_frames": frames}
        keys = {"scheme": ["no-phn"], "sweep": {}, "stop": stop}
        *fewer, best = (needed(name, **keys, **{"code.iterations": count})["no-phn"] for count in counts)
        print(f"| {name} | {' | '.join(f'{snr_db - best:.3f}' for snr_db in fewer)} |")


def dmrs() -> None:
    print("\n| Channel | Spacing (kHz) | Resource blocks | MCS | Cost of DM-RS (dB) |\n" + "|---" * 5 + "|")
    tdl = {"kind": "tdl", "delay_spread_s": 10e-9}
    for name, channel, spacing_hz, blocks, mcs in (
        ("White noise", "awgn", 120e3, 4, 4),
        ("White noise", "awgn", 120e3, 8, 7),
        ("White noise", "awgn", 120e3, 64, 22),
        ("TDL-A, 10 ns", tdl, 120e3, 8, 16),
        ("TDL-A, 10 ns", tdl, 120e3, 64, 22),
        ("TDL-A, 10 ns", tdl, 480e3, 64, 22),
        ("TDL-A, 10 ns", tdl, 960e3, 32, 16),
        ("TDL-A, 10 ns", tdl, 960e3, 32, 22),
        ("TDL-C, 100 ns", tdl | {"model": "C", "delay_spread_s": 100e-9}, 120e3, 32, 16),
        ("UMa NLoS", {"kind": "uma", "los": False}, 120e3, 32, 16),
    ):
        link = pb.Link(carrier_hz=60e9, spacing_hz=spacing_hz, resource_blocks=blocks, symbols_per_frame=12)
        given = {"snr_db": "auto", "code": {"mcs": mcs}, "channel": channel, "scheme": ["no-phn"], "stop": FINE}
        known = needed(given | {"link": link})["no-phn"]
        estimated = needed(given | {"link": attrs.evolve(link, symbols_per_frame=14, channel_estimate="dmrs")})[
            "no-phn"
        ]
        print(f"| {name} | {spacing_hz / 1e3:g} | {blocks} | {mcs} | {estimated - known:.2f} |")


if __name__ == "__main__":
    decoder()
    genie()
    iterations()
    dmrs()

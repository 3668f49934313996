"""What lean-smoother achieves: python benchmarks/lean.py [gaps | bits | random].

gaps    Its gaps and its price on three coded links, with each drop at unit power and plain pilots.
bits    What a word length costs on each constellation.
random  How it compares with cpe-only on the random links of choices.py, both with chosen pilots.
"""

import math
import sys
from typing import Any

import attrs
from choices import random_link

import phnbench as pb
from phnbench_schemes.paper.cpe_only import CpeOnly
from phnbench_schemes.smoother.lean.scheme import LeanSmoother

ON_UMA: dict[str, Any] = {"link.tx_phase_noise": "after-channel", "channel.normalise": "drop", "metrics": []}
ON_NR: dict[str, Any] = {"channel.normalise": "drop", "sweep": {}, "metrics": []}
COMB: dict[str, Any] = {"kind": "lean-smoother", "pilots": 16, "pilot_energy": 1}
PTRS: dict[str, Any] = {"kind": "lean-smoother", "frame": "ptrs", "frequency_density": 4, "time_density": 1}
# Each constellation's word lengths to try. The oscillators' ICI stays about 6 dB under the noise that it works at.
WORDS = {
    "qpsk": (5, 6, 7, 8),
    "16qam": (7, 8, 9, 10),
    "64qam": (8, 9, 10),
    "256qam": (9, 10, 11),
    "1024qam": (10, 11, 12),
}
RATE = 2 / 3


@attrs.frozen
class Floating(LeanSmoother):
    """As the bound of a run, it gives the others a paired interval for what they lose to it."""

    kind = "floating"
    bound = True


@attrs.frozen
class Baseline(CpeOnly):
    kind = "baseline"
    bound = True


def gap(row: Any, name: str = "gap_db") -> str:
    return f"{row[name]:.2f} ({row[f'{name}_low']:.2f} to {row[f'{name}_high']:.2f})"


def gaps() -> None:
    print("| Link | One round | Its multiplications | Two rounds | Their multiplications |\n|---|---|---|---|---|")
    for title, name, keys, schemes, frames in [
        ("`uma-los-coded`", "uma-los-coded", ON_UMA, (COMB, COMB | {"pilots": 12}), 4096),
        ("The same at MCS 22", "uma-los-coded", ON_UMA | {"code.mcs": 22}, (COMB, COMB | {"pilots": 12}), 4096),
        ("`nr-60ghz-coded` at 120 kHz and MCS 22", "nr-60ghz-coded", ON_NR, (PTRS, PTRS), 1024),
    ]:
        entered = [schemes[0] | {"label": "1"}, schemes[1] | {"rounds": 2, "label": "2"}, "no-phn"]
        stop = {"tolerance_db": 0.04, "max_frames": frames}
        ranking = pb.run(name, overrides={**keys, "scheme": entered, "stop": stop}, progress=False, workers=1).ranking
        rows = ranking.set_index("scheme").loc[["1", "2"]].to_dict("records")
        cells = [f"{gap(row)} | {row['multiplications_per_symbol']:,.0f}" for row in rows]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


def bits() -> None:
    for modulation, lengths in WORDS.items():
        noise = 0.7 / (2 ** (pb.Link(modulation=modulation).qam.bits * RATE) - 1)
        variance = min(noise * 1.5e6 / 2, 1e5)
        keys = ON_UMA | {"code": {"rate": RATE}, "link.modulation": modulation}
        keys |= {f"oscillator.{end}.variance_rad2_per_s": variance for end in ("tx", "rx")}
        schemes = [COMB | {"kind": Floating}, *(COMB | {"word_bits": n, "label": f"{n} bits"} for n in lengths)]
        keys |= {"scheme": schemes, "stop": {"tolerance_db": 0.02, "max_frames": 1024}}
        rows = pb.run("uma-los-coded", overrides=keys, progress=False, workers=1).ranking.query("not bound")
        print(modulation, {row["scheme"]: gap(row) for row in rows.to_dict("records")}, flush=True)


def random(links: str = "20", seed: str = "2") -> None:
    for index in range(int(links)):
        given = random_link(int(seed), index)
        given |= {"scheme": ["lean-smoother", {"kind": Baseline}], "stop": {"tolerance_db": 0.1, "max_frames": 512}}
        ranking = pb.run(given, progress=False, workers=1).ranking.set_index("scheme")
        lean, baseline = ranking.loc[["lean-smoother", "baseline"]].to_dict("records")
        behind = "" if math.isnan(lean["net_gap_db"]) else f"; net gap to cpe-only {gap(lean, 'net_gap_db')} dB"
        print(f"link {index}: lean-smoother {lean['status']}, cpe-only {baseline['status']}{behind}", flush=True)


if __name__ == "__main__":
    parts: dict[str, Any] = {"gaps": gaps, "bits": bits, "random": random}
    for part in sys.argv[1:2] or parts:
        parts[part](*sys.argv[2:])

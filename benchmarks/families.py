"""The best scheme of each family on the coded links, each with its own pilots; and many schemes with equal pilots."""

from typing import Any

import pandas as pd

import phnbench as pb
from phnbench_schemes import phnbench_schemes

VARIANTS = {scheme.kind: scheme.variants for scheme in phnbench_schemes()}
_STRONGEST = {"rs-ls": "channel-aware", "rs-lmmse": "channel-aware", "li-cpe": "keep-mean"}
_STRONGEST |= dict.fromkeys(("decision-feedback", "single-carrier"), "strong")
AT_THEIR_BEST = [
    {"kind": kind, **variants.get(_STRONGEST.get(kind, ""), {})}
    for kind, variants in VARIANTS.items()
    if kind not in ("pair", "no-phn", "sinusoidal-rs")
]
_SAME_COMB = ("turbo-smoother", "phase-smoother", "joint-channel", "kalman", "learned", "decision-feedback")
ON_EQUAL_PILOTS = [
    scheme | {"pilots": 16, "pilot_energy": 1}
    for scheme in AT_THEIR_BEST
    if scheme["kind"] in (*_SAME_COMB, "basis-expansion", "cpe-only")
]
_UMA = {"stop": {"tolerance_db": 0.05, "max_frames": 4096}}
_NR = {"sweep": {}, "stop": {"tolerance_db": 0.15, "min_frames": 256, "max_frames": 512}}
LINKS: dict[str, tuple[str, dict[str, Any]]] = {
    "UMa LoS": ("uma-los-coded", _UMA),
    "UMa NLoS": ("uma-nlos-coded", _UMA),
    "NR at 120 kHz": ("nr-60ghz-coded", _NR),
    "NR at 960 kHz": ("nr-60ghz-coded", _NR | {"link.spacing_hz": 960e3}),
}


def ranked(scenario: str, keys: dict[str, Any], schemes: list[Any]) -> pd.DataFrame:
    overrides = keys | {"metrics": [], "scheme": [*schemes, "no-phn"]}
    ranking = pb.run(scenario, overrides=overrides, progress=False).ranking.dropna(subset="rank")
    half = (ranking["gap_db_high"] - ranking["gap_db_low"]) / 2
    return ranking.assign(gap=[f"{gap:.2f} ± {doubt:.2f}" for gap, doubt in zip(ranking["gap_db"], half, strict=True)])


if __name__ == "__main__":
    for title, (name, overrides) in LINKS.items():
        best = ranked(name, overrides, AT_THEIR_BEST).drop_duplicates("family")
        print(f"{title}: the best of each family\n{best[['family', 'scheme', 'gap', 'beats_next']]}", flush=True)
        print(f"The limit: {best['limit_gap_db'].iloc[0]:.2f}\n")
    for title in ("UMa LoS", "UMa NLoS"):
        print(
            f"{title}: 16 pilots\n{ranked(*LINKS[title], ON_EQUAL_PILOTS)[['family', 'scheme', 'gap']]}\n", flush=True
        )

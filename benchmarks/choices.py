"""How good each scheme's chosen pilots are on random links, and where a smoother loses to a simpler receiver.

    python benchmarks/choices.py [LINKS [SEED [KIND ...]]]

A scheme's challenger is the best of all its other candidates, by the same search on twice as many other frames.
Both then run as a user would run them: with the real decoder, on scored frames that neither search has seen.
"""

import math
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import Any

import attrs
import numpy as np
import pandas as pd

import phnbench as pb
from phnbench.config.scenario import load
from phnbench.discovery.registry import Registry
from phnbench.runner.worker import ONE_THREAD
from phnbench.simulation.choosing import candidates_of
from phnbench.simulation.plan import entrant_of, make_plan
from phnbench.simulation.trial import Entrant, Trial
from phnbench.statistics.grid import Place, best_place

SMOOTHERS = ["phase-smoother", "turbo-smoother", "kalman", "joint-channel", "learned", "lean-smoother"]
SIMPLER = ["cpe-only", "nr-ptrs", "li-cpe", "nr-de-ici", "block-ptrs", "basis-expansion", "decision-feedback"]
SPREAD = ["single-carrier", "nr-dft-s", "blind-phase-search"]
MODULATIONS = ["qpsk", "16qam", "64qam", "256qam", "1024qam"]
OSCILLATORS: list[dict[str, Any]] = [
    {"kind": "wiener", "linewidth_hz": 1},
    {"kind": "ornstein-uhlenbeck", "linewidth_hz": 1, "loop_bandwidth_hz": 2e5},
    {"kind": "tr38803-ue"},
    {"kind": "mask", "offsets_hz": [1e3, 1e5, 5e5, 1e7, 1e8], "levels_dbc_hz": [-85, -95, -94, -128, -140]},
    {"kind": "r1-163984-a"},
    {"kind": "pole-zero", "level_dbc_hz": -80, "poles_hz": [3e5], "zeros_hz": [4e7]},
    {"kind": "tr38803-45ghz"},
]
CHANNELS: list[dict[str, Any]] = [
    {"kind": "umi"},
    {"kind": "tdl", "delay_spread_s": 30e-9},
    {"kind": "awgn"},
    {"kind": "cdl", "model": "D"},
    {"kind": "uma", "los": False},
    {"kind": "indoor"},
]


def random_link(seed: int, index: int) -> dict[str, Any]:
    """Return a link whose ICI lies from 8 dB below to 2 dB above the noise at which it works without phase noise."""
    rng = np.random.default_rng([seed, index])
    blocks = round(4 * 33 ** (index * 0.381 % 1)) if index != 1 else 132
    layers, is_coded, modulation = 1 + (index % 4 == 3), index % 3 != 2, MODULATIONS[index % 5]
    link = {"carrier_hz": 60e9, "spacing_hz": float(rng.choice([120e3, 480e3])), "resource_blocks": blocks}
    # Short frames on the wide links keep the time down.
    link |= {"symbols_per_frame": int(np.clip(200 // blocks // layers, 2, 14)), "layers": layers}
    link |= {"modulation": modulation, "channel_estimate": str(rng.choice(["known", "dmrs"]))}
    given: dict[str, Any] = {"name": f"link-{index}", "snr_db": "auto", "link": link}
    # The last two seldom carry two layers.
    given |= {"channel": CHANNELS[rng.integers(len(CHANNELS) - 2 * (layers - 1))]}
    qam = pb.Link(modulation=modulation).qam
    if is_coded:
        given |= {"code": {"rate": round(rng.uniform(0.4, 0.75), 2)}, "target_bler": 0.01 if index % 9 == 4 else 0.1}
        noise = 0.5 / (2 ** (qam.bits * given["code"]["rate"]) - 1)
    else:
        given |= {"target_ser": 0.001 if index % 2 else 0.01}
        noise = 1 / float(qam.awgn_snr(given["target_ser"]))
    wanted, oscillator = min(noise * 10 ** rng.uniform(-0.8, 0.2), 0.1), dict(OSCILLATORS[index % len(OSCILLATORS)])
    for _ in range(3):
        given["oscillator"] = {"tx": oscillator, "rx": oscillator}
        ratio = wanted / (1 - float(pb.operating_point(given, 0).phase_statistics.mu(0, 0)))
        if "linewidth_hz" in oscillator:
            oscillator["linewidth_hz"] *= ratio
        else:
            oscillator["shift_db"] = oscillator.get("shift_db", 0) + 10 * math.log10(ratio)
    return given


def challenger(scheme: pb.Scheme, trial: Trial, chosen: dict[str, Any]) -> dict[str, Any] | None:
    candidates = candidates_of(scheme, trial.environment.link)[1]

    def values_at(place: Place) -> dict[str, Any]:
        return {key: values[index] for (key, values), index in zip(candidates.items(), place, strict=True)}

    @cache
    def entrant(place: Place) -> Entrant | None:
        try:
            built = entrant_of(attrs.evolve(scheme, **values_at(place)), trial.environment, trial.start_db + 3, {})
        except (pb.Declined, pb.InputError):
            return None
        return None if values_at(place) == chosen else built

    def shortfalls(places: Sequence[Place], snr_db: float, frames: int) -> list[float]:
        built = {place: found for place in places if (found := entrant(place))}
        measured = dict(zip(built, trial.shortfalls(list(built.values()), snr_db, frames), strict=True))
        return [measured.get(place, math.inf) for place in places]

    best = best_place([len(values) for values in candidates.values()], shortfalls, trial.start_db, 2 * trial.frames)
    return None if best is None else values_at(best)


def contest(task: tuple[int, int, str]) -> dict[str, Any]:
    seed, index, kind = task
    given = random_link(seed, index)
    settings = load(given | {"scheme": [kind]}, Registry()).cases[0].settings
    trial, row = Trial(settings.environment, settings.targets[0]), {"link": index, "scheme": kind}
    trial.environment = attrs.evolve(trial.environment, seed=99)
    with ONE_THREAD:
        try:
            plan = make_plan(settings.scheme[0], settings.environment, 20)
        except pb.Declined:
            return row
        (chosen,) = plan.choices.values()
        rival = challenger(settings.scheme[0], trial, chosen) or chosen
    schemes = [{"kind": kind, "label": label, **keys} for label, keys in (("chosen", chosen), ("rival", rival))]
    stop = {"tolerance_db": 0.05, "max_frames": 6 * trial.frames}
    # With one of the two as the bound, the gap between them has a paired interval.
    schemes[1]["kind"] = type("Rival", (type(settings.scheme[0]),), {"bound": True, "kind": "rival"})
    ranking = pb.run(given | {"scheme": schemes, "stop": stop}, workers=1, progress=False).ranking.set_index("scheme")
    own = ranking.loc["chosen"].to_dict()
    behind = own["net_gap_db"]
    if own["status"] != ranking.loc["rival", "status"]:
        behind = math.inf if own["status"] == "not reached" else 0
    net_db = own["snr_needed_db"]
    if not settings.code:
        net_db -= 10 * math.log10(2 ** (settings.link.qam.bits * plan.layout.is_data.mean()) - 1)
    row |= {"chosen": [*chosen.values()], "rival": [*rival.values()], "behind_db": behind}
    row |= {"low": own["net_gap_db_low"], "high": own["net_gap_db_high"], "net_snr_db": net_db}
    print(row, flush=True)
    return row


def summarise(table: pd.DataFrame) -> None:
    print(
        "\n| Scheme | Links that it reaches the target on | Within 0.2 dB | Furthest behind (dB) |\n|---|---|---|---|"
    )
    for kind, rows in table.dropna(subset="behind_db").groupby("scheme", sort=False):
        print(f"| {kind} | {len(rows)} | {(rows['behind_db'] <= 0.2).sum()} | {rows['behind_db'].max():.2f} |")
    print("\nWhere a smoother needs over 0.3 dB more than a simpler OFDM receiver:")
    for index, rows in table.dropna(subset="chosen").groupby("link"):
        needs = rows.set_index("scheme")["net_snr_db"].fillna(math.inf)
        simpler = needs[needs.index.isin(SIMPLER)]
        for smoother, snr_db in needs[needs.index.isin(SMOOTHERS)].items():
            if len(simpler) and snr_db > simpler.min() + 0.3:
                print(f"link {index}: {smoother} needs {snr_db - simpler.min():.2f} dB more than {simpler.idxmin()}")


def main(links: str = "20", seed: str = "2", *kinds: str) -> None:
    for index in range(int(links)):
        print(random_link(int(seed), index), flush=True)
    every = kinds or SIMPLER + SPREAD + SMOOTHERS
    with ProcessPoolExecutor() as pool:
        rows = pool.map(contest, [(int(seed), index, kind) for index in range(int(links)) for kind in every])
        summarise(pd.DataFrame(rows))


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Figure 4: throughput against the number of estimated components."""

import itertools

import numpy as np
import pandas as pd

import phnbench as pb
from phnbench.drawing.charts import Measure
from phnbench.drawing.style import Style
from phnbench.paper.study import Chart, Finding, Study, columns, scenario, with_model
from phnbench.paper.verdicts import MODELS, Claim, Condition, Estimate

_SNRS = (10, 20, 30)
_CLOSED, _SEARCHED, _RANDOM, _LOWER, _ROUGH = (
    "closed-form Er",
    "searched Er",
    "random 16-QAM",
    "lower bound",
    "approximation",
)
_STYLES = {
    _ROUGH: Style("black", "", ""),
    _LOWER: Style("black", "", (4, 1.5)),
    _CLOSED: Style.at(0)._replace(marker=""),
    _SEARCHED: Style.at(5)._replace(dashes=(0, 1)),
    _RANDOM: Style.at(2),
}
_VARIES = "The channel varies under the reference signal, which the analysis leaves out and which grows with U."
Curves = dict[tuple[str, int], pb.Array]


def _simulated(study: Study, grid: list[int], energies: list[float]) -> pd.DataFrame:
    """Run several seeds, each with its own random sequence, so that ratios get intervals from paired runs."""
    schemes: list[dict[str, object]] = [{"label": _CLOSED}, {"label": _RANDOM, "sequence": "random-qam"}]
    schemes += [{"label": f"Er {energy}", "rs_energy_fraction": energy} for energy in energies]
    seeds = range(1, 5 if study.quick else 9)
    sweep = {"scheme.*.components": grid, f"seed, scheme.{_RANDOM}.sequence_seed": [[seed, seed] for seed in seeds]}
    given = scenario("three-path", 64 if study.quick else 256, sweep, snr_db=list(_SNRS), target_ser=1e-2)
    given["scheme"] = [{"kind": "rs-ls"} | scheme for scheme in schemes]
    del given["link"]["power_mask"]
    return with_model(study.run("throughput", [given]).table)


def _curves(table: pd.DataFrame, model: str, grid: list[int]) -> Curves:
    """Return the throughput of each series and SNR as (U, seeds)."""
    curves: Curves = {}
    for snr_db in _SNRS:
        rows = table[(table["model"] == model) & (table["snr_db"] == snr_db)]
        runs = {
            str(label): curve.pivot_table(index="U", columns="seed", values="throughput").to_numpy()
            for label, curve in rows.groupby("scheme")
        }
        candidates = np.array([values for label, values in runs.items() if label != _RANDOM])
        best = candidates[candidates.mean(axis=-1).argmax(axis=0), np.arange(len(grid))]
        overrides = {"link.power_mask": "none", "channel.flat_centre": MODELS[model]}
        theory = pb.design("three-path", snr_db, overrides=overrides, max_components=grid[-1]).curve
        curves |= {(_CLOSED, snr_db): runs[_CLOSED], (_RANDOM, snr_db): runs[_RANDOM], (_SEARCHED, snr_db): best}
        for name, key in ((_LOWER, "throughput_lower_bound"), (_ROUGH, "throughput")):
            curves[name, snr_db] = np.repeat([[theory[u][key]] for u in grid], best.shape[1], axis=1)
    return curves


def _claims(curves: Curves, grid: list[int]) -> list[Claim]:
    def peak(name: str, snr_db: int) -> int:
        return int(curves[name, snr_db].mean(axis=1).argmax())

    def ratio(top: str, bottom: str, snr_db: int, place: int, least: float = 0, most: float = np.inf) -> Condition:
        estimate = Estimate.mean(curves[top, snr_db][place] / curves[bottom, snr_db][place])
        return Condition(f"{snr_db} dB, U = {grid[place]}", estimate, least, most)

    def worst_step(snr_db: int) -> Condition:
        steps = np.diff(curves[_CLOSED, snr_db], axis=0)
        steps[peak(_CLOSED, snr_db) :] *= -1
        return Condition(f"{snr_db} dB", Estimate.mean(steps[steps.mean(axis=1).argmin()]), -0.03)

    def loss(snr_db: int, place: int, least: float, most: float) -> Condition:
        curve, best = curves[_CLOSED, snr_db], peak(_CLOSED, snr_db)
        name = f"{snr_db} dB, U = {grid[place]} over the simulated best, U = {grid[best]}"
        return Condition(name, Estimate.mean(curve[place] / curve[best]), least, most)

    one, at_peak = grid.index(1), [(snr_db, peak(_ROUGH, snr_db)) for snr_db in _SNRS]
    return [
        Claim(
            "throughput-unimodal",
            "The throughput is unimodal in U.",
            "The worst step towards the peak, from either side, loses less than 0.03 bit/s/Hz.",
            [worst_step(snr_db) for snr_db in _SNRS],
        ),
        Claim(
            "optimal-u-grows",
            "The best U grows with the SNR.",
            "At the higher SNR, the lower SNR's best U is smaller and gives less throughput.",
            [
                loss(high, min(peak(_CLOSED, low), peak(_CLOSED, high)), 0, 1 - 1e-9)
                for low, high in itertools.pairwise(_SNRS)
            ],
            _VARIES,
        ),
        Claim(
            "lower-bound-loose",
            "C^LB is loose at large U.",
            "At the largest U it is between 0 and 95 % of the simulated throughput.",
            [ratio(_LOWER, _CLOSED, snr_db, -1, most=0.95) for snr_db in _SNRS],
            _VARIES,
        ),
        Claim(
            "throughput-approximation",
            "C^aprx matches the simulated throughput.",
            "Their ratio is within 5 % at U = 1, at the analytical optimum and at the largest U.",
            [
                ratio(_ROUGH, _CLOSED, snr_db, place, 0.95, 1.05)
                for snr_db, best in at_peak
                for place in (one, best, -1)
            ],
            "C^aprx takes the channel's peak gain for all interference, and a flat channel under the reference signal.",
        ),
        Claim(
            "closed-form-energy",
            "The closed-form Er performs almost as well as a searched one.",
            "At the analytical optimum it gives 99 % of the searched throughput or more.",
            [ratio(_CLOSED, _SEARCHED, snr_db, best, 0.99) for snr_db, best in at_peak],
            _VARIES,
        ),
        Claim(
            "optimal-u-coincides",
            "The analytically best U is the simulated best U.",
            "It gives 99 % of the best simulated throughput or more.",
            [loss(snr_db, best, 0.99, np.inf) for snr_db, best in at_peak],
            _VARIES,
        ),
        Claim(
            "barker-beats-random",
            "The Barker sequence gains over a random 16-QAM reference.",
            "At the analytical optimum the ratio of their throughputs, over random sequences, exceeds 1.",
            [ratio(_CLOSED, _RANDOM, snr_db, best, 1) for snr_db, best in at_peak],
        ),
    ]


def throughput(study: Study) -> Finding:
    grid = [1, 2, 4, 8, 12, 20, 40] if study.quick else [0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 26, 32, 40]
    energies = [0.04, 0.1, 0.25] if study.quick else [0.04, 0.07, 0.12, 0.2, 0.3]
    runs = _simulated(study, grid, energies)
    rows = []
    claims = []
    for model in MODELS:
        curves = _curves(runs, model, grid)
        claims += [(model, claim) for claim in _claims(curves, grid)]
        for (name, snr_db), values in curves.items():
            place = {"model": model, "snr_db": snr_db, "scheme": name}
            rows += [
                place | {"U": u} | columns("throughput", Estimate.mean(throughputs))
                for u, throughputs in zip(grid, values, strict=True)
            ]
    table = pd.DataFrame(rows)
    measure = Measure("throughput", "Throughput", "Throughput (bit/s/Hz)")
    charts = [
        Chart(f"{model}, {snr} dB", curve, "U", measure, _STYLES)
        for (model, snr), curve in table.groupby(["model", "snr_db"])
    ]
    text = f"Three paths, G = Ĝ + 2U, no mask. The search tries the closed form and Er/Es in {energies}."
    return Finding("throughput", "Throughput against U", text, table, charts, claims)

"""Figures 2 and 3: the moments and the SINR on each sub-carrier, against their bounds."""

import numpy as np
import pandas as pd

import phnbench as pb
from phnbench.drawing.charts import Measure
from phnbench.drawing.style import Style
from phnbench.paper.study import Chart, Finding, Study, columns
from phnbench.paper.terms import Terms
from phnbench.paper.verdicts import MODELS, Claim, Condition, Estimate

_BANDS = {"near (|k| = 12)": (12, 12), "middle (30 to 60)": (30, 60), "far (from 100)": (100, 512)}
_NEAR, _MIDDLE, _FAR = _BANDS
_LOOKS = {"simulated": ("o", (0, 1)), "bound": ("", ""), "approximation": ("", (4, 1.5))}
_TIGHT = "The ratio is within 1 dB."
_PEAK = "The bound gives every interfering sub-carrier the channel's peak gain, and takes the worst χ."
_SETTING = "Three paths, U = 3, G = 11, Er = 0.01 Es."


def _styles(*names: str) -> dict[str, Style]:
    return {
        f"{name}, {kind}": Style.at(slot)._replace(dashes=dashes) if marker else Style(Style.at(slot).color, "", dashes)
        for name, slot in zip(names, (0, 5, 2), strict=False)
        for kind, (marker, dashes) in _LOOKS.items()
    }


def _band(terms: Terms, name: str) -> pb.Array:
    return np.asarray((np.abs(terms.subcarriers) >= _BANDS[name][0]) & (np.abs(terms.subcarriers) <= _BANDS[name][1]))


def _moments(model: str, terms: Terms) -> tuple[list[dict[str, object]], list[Claim]]:
    bounds = terms.bounds(20)
    simulated = {"signal": terms.signal, "interference": terms.interference, "noise": terms.noise(20)}
    simulated = {name: pb.power(values) for name, values in simulated.items()}
    exact = {"signal": bounds.signal, "interference": bounds.interference(), "noise": bounds.noise()}
    rough = {"interference": bounds.interference(approximate=True), "noise": bounds.noise(approximate=True)}
    rows: list[dict[str, object]] = []
    for kind, series in zip(_LOOKS, ({n: v.mean(axis=0) for n, v in simulated.items()}, exact, rough), strict=True):
        for name, values in series.items():
            pairs = zip(terms.subcarriers, 10 * np.log10(values), strict=True)
            rows += [
                {"model": model, "scheme": f"{name}, {kind}", "k": k, "power_db": round(value, 3)} for k, value in pairs
            ]

    def ratio(name: str, band: str, theory: dict[str, pb.Array], least: float = -1, most: float = 1) -> Condition:
        share = (simulated[name] / theory[name])[:, _band(terms, band)].mean(axis=1)
        return Condition(f"{name}, {band}, simulated over theory in dB", Estimate.mean(share).decibels(), least, most)

    return rows, [
        Claim(
            "signal-noise-tight",
            "The bounds on the signal's and the noise's moments are tight on all sub-carriers.",
            _TIGHT,
            [ratio(name, band, exact) for name in ("signal", "noise") for band in _BANDS],
            _PEAK,
        ),
        Claim(
            "interference-tight-far",
            "The bound on the interference is tight only far from the reference signal.",
            "Far away the ratio is within 1 dB, and next to the guard the bound is over 1 dB above.",
            [ratio("interference", _FAR, exact), ratio("interference", _NEAR, exact, -np.inf, -1)],
            _PEAK,
        ),
        Claim(
            "approximations-accurate",
            "The approximate bounds on interference and noise are accurate.",
            _TIGHT,
            [ratio(name, band, rough) for name in rough for band in _BANDS],
            f"{_PEAK} Next to the guard, half of the interfering neighbours are nulls.",
        ),
    ]


def _sinr(model: str, terms: Terms) -> tuple[list[dict[str, object]], list[Claim]]:
    rows: list[dict[str, object]] = []
    gaps: dict[tuple[str, str, int], Estimate] = {}
    for snr_db in range(0, 41, 5):
        bounds = terms.bounds(snr_db)
        error = pb.power(terms.interference + terms.noise(snr_db))
        inverse = error / pb.power(terms.signal).mean(axis=0)
        for band in (_NEAR, _FAR):
            chosen = _band(terms, band)
            place = {"model": model, "snr_db": snr_db}
            measured = Estimate.exact(1).over(Estimate.mean(inverse[:, chosen].mean(axis=1)))
            rows.append(place | {"scheme": f"{band.split()[0]}, simulated"} | columns("sinr_db", measured.decibels()))
            for kind in ("bound", "approximation"):
                theory = Estimate.exact(1 / np.mean(1 / bounds.sinr(approximate=kind != "bound")[chosen]))
                rows.append(place | {"scheme": f"{band.split()[0]}, {kind}", "sinr_db": theory.decibels().value})
                gaps[kind, band, snr_db] = measured.over(theory).decibels()

    def conditions(kind: str, bands: tuple[str, ...], least: float = -1, most: float = 1) -> list[Condition]:
        name = "{}, {} dB, simulated over theory in dB"
        return [Condition(name.format(b, snr), gaps[kind, b, snr], least, most) for b in bands for snr in (10, 20, 30)]

    return rows, [
        Claim(
            "sinr-lower-bound",
            "Γ^LB is a lower bound on the SINR.",
            "The simulated SINR is not below it.",
            conditions("bound", (_NEAR, _FAR), 0, np.inf),
            "The bound assumes a flat channel under the reference signal.",
        ),
        Claim("sinr-tight-far", "Γ^LB is tight on far sub-carriers.", _TIGHT, conditions("bound", (_FAR,)), _PEAK),
        Claim(
            "sinr-approximation",
            "Γ^aprx is tight on all sub-carriers.",
            _TIGHT,
            conditions("approximation", (_NEAR, _FAR)),
            _PEAK,
        ),
    ]


def moments_and_sinr(study: Study) -> list[Finding]:
    moment_rows = []
    sinr_rows = []
    moment_claims = []
    sinr_claims = []
    for model, flat_centre in MODELS.items():
        terms = Terms(flat_centre, 1024 if study.quick else 8192)
        rows, claims = _moments(model, terms)
        moment_rows += rows
        moment_claims += [(model, claim) for claim in (*terms.lemma(), *claims)]
        rows, claims = _sinr(model, terms)
        sinr_rows += rows
        sinr_claims += [(model, claim) for claim in claims]
    moments, sinr = pd.DataFrame(moment_rows), pd.DataFrame(sinr_rows)
    marked = np.unique(np.geomspace(12, 511, 16).round())
    shown = moments[(moments["k"] > 0) & (moments["k"].isin(marked) | ~moments["scheme"].str.endswith("simulated"))]
    power = Measure("power_db", "Power", "Second moment (dB)")
    gain = Measure("sinr_db", "SINR", "SINR (dB)")
    styles = _styles("signal", "interference", "noise")
    places = _styles("near", "far")
    return [
        Finding(
            "moments",
            "Signal, interference and noise",
            f"{_SETTING} The SNR is 20 dB. The table has every sub-carrier.",
            moments.pivot_table(index=["model", "k"], columns="scheme", values="power_db").reset_index(),
            [Chart(f"Three paths, {model}", shown[shown["model"] == model], "k", power, styles) for model in MODELS],
            moment_claims,
        ),
        Finding(
            "sinr",
            "SINR against SNR",
            f"{_SETTING} Near is |k| = 12, and far is the harmonic mean over |k| ≥ 100.",
            sinr,
            [Chart(f"Three paths, {model}", sinr[sinr["model"] == model], "snr_db", gain, places) for model in MODELS],
            sinr_claims,
        ),
    ]

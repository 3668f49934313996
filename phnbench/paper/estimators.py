"""Figure 5: least squares against LMMSE, with and without a carrier offset."""

import pandas as pd

from phnbench.paper.study import Chart, Finding, Study, estimate_of, scenario, with_model
from phnbench.paper.verdicts import MODELS, Claim, Condition
from phnbench.reporting.charts import MEASURES
from phnbench.reporting.style import Style

_LS, _LMMSE, _DIAGONAL = "LS", "LMMSE", "LMMSE, no cross terms"
_OFFSET = "oscillator.rx.offset_hz"


def _claims(rows: pd.DataFrame) -> list[Claim]:
    def ratios(top: str, bottom: str, offset_hz: float, least: float, most: float) -> list[Condition]:
        own = rows[rows[_OFFSET] == offset_hz]
        pairs = {
            snr: [estimate_of(own, "ser", scheme=name, snr_db=snr) for name in (top, bottom)] for snr in (15, 20, 25)
        }
        return [Condition(f"{snr} dB", first.over(second), least, most) for snr, (first, second) in pairs.items()]

    return [
        Claim(
            "lmmse-gain",
            "With the cross statistics, LMMSE gains over LS.",
            "The SER of LMMSE over that of LS is below 1.",
            ratios(_LMMSE, _LS, 0, 0, 1),
        ),
        Claim(
            "ls-robust-to-offset",
            "With an unknown 1 MHz offset, LS outperforms LMMSE.",
            "The SER of LS over that of LMMSE is below 1.",
            ratios(_LS, _LMMSE, 1e6, 0, 1),
        ),
        Claim(
            "diagonal-lmmse-like-ls",
            "Without the cross terms, LMMSE is almost identical to LS.",
            "The ratio of their SERs is between 0.8 and 1.25.",
            ratios(_DIAGONAL, _LS, 0, 0.8, 1.25),
            "Δ's diagonal alone lets LMMSE weigh all 12 components, where LS must cut off at a small U.",
        ),
    ]


def estimators(study: Study) -> Finding:
    frame = {"guard": 30, "rs_energy_fraction": 0.01}
    lmmse = frame | {"kind": "rs-lmmse", "components": 12}
    schemes = [
        frame | {"kind": "rs-ls", "label": _LS, "max_components": 12},
        lmmse | {"label": _LMMSE},
        lmmse | {"label": _DIAGONAL, "cross_terms": False},
    ]
    snr_db = {"start": 10, "stop": 25, "step": 5 if study.quick else 2.5}
    given = scenario("three-path", 1024 if study.quick else 8192, {_OFFSET: [0, 1e6]}, snr_db=snr_db, scheme=schemes)
    table = with_model(study.run("estimators", [given]).table)
    styles = {_LS: Style.at(0), _LMMSE: Style.at(5), _DIAGONAL: Style.at(2)}
    charts = [
        Chart(f"{model}, {'a 1 MHz' if offset else 'no'} offset", rows, "snr_db", MEASURES[0], styles)
        for (model, offset), rows in table.groupby(["model", _OFFSET])
    ]
    claims = [(model, claim) for model in MODELS for claim in _claims(table[table["model"] == model])]
    text = "Three paths, G = 30, Er = 0.01 Es. LMMSE has U = 12, and LS the best U up to 12."
    return Finding("ls-lmmse", "LS against LMMSE", text, table, charts, claims)

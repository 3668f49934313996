"""Figure 5: least squares against LMMSE, with and without a carrier offset."""

import pandas as pd

from phnbench.drawing.charts import MEASURES
from phnbench.drawing.style import Style
from phnbench.paper.study import Chart, Finding, Study, estimate_of, scenario, ser_difference, with_model
from phnbench.paper.verdicts import MODELS, Claim, Condition, Estimate

_LS, _LMMSE, _DIAGONAL = "LS", "LMMSE", "LMMSE, no cross terms"
_OFFSET = "oscillator.rx.offset_hz"
_SNRS = (15, 20, 25, 30)


def _claims(rows: pd.DataFrame, pairs: pd.DataFrame) -> list[Claim]:
    def leads(scheme: str, rival: str, offset_hz: float) -> list[Condition]:
        at_offset = pairs[pairs[_OFFSET] == offset_hz]
        return [Condition(f"{snr} dB", ser_difference(at_offset, scheme, rival, snr_db=snr), most=0) for snr in _SNRS]

    def ser(scheme: str, snr_db: int) -> Estimate:
        return estimate_of(rows[rows[_OFFSET] == 0], "ser", scheme=scheme, snr_db=snr_db)

    return [
        Claim(
            "lmmse-gain",
            "With the cross statistics, LMMSE gains over LS.",
            "On paired frames, the SER of LMMSE minus that of LS is below 0.",
            leads(_LMMSE, _LS, 0),
        ),
        Claim(
            "ls-robust-to-offset",
            "With an unknown 1 MHz offset, LS outperforms LMMSE.",
            "On paired frames, the SER of LS minus that of LMMSE is below 0.",
            leads(_LS, _LMMSE, 1e6),
            "As the noise falls, LMMSE relies less on its wrong statistics, and its larger U covers the offset.",
        ),
        Claim(
            "diagonal-lmmse-like-ls",
            "Without the cross terms, LMMSE is almost identical to LS.",
            "The ratio of their SERs is between 0.8 and 1.25.",
            [Condition(f"{snr} dB", ser(_DIAGONAL, snr).over(ser(_LS, snr)), 0.8, 1.25) for snr in _SNRS],
            "Δ's diagonal alone lets LMMSE shrink the weak components, whose noise LS passes in full.",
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
    snr_db = {"start": 10, "stop": 30, "step": 5 if study.quick else 2.5}
    given = scenario("three-path", 1024 if study.quick else 16384, {_OFFSET: [0, 1e6]}, snr_db=snr_db, scheme=schemes)
    results = study.run("estimators", [given])
    table, pairs = with_model(results.table), with_model(results.comparisons)
    styles = {_LS: Style.at(0), _LMMSE: Style.at(5), _DIAGONAL: Style.at(2)}
    charts = [
        Chart(f"{model}, {'a 1 MHz' if offset else 'no'} offset", rows, "snr_db", MEASURES[0], styles)
        for (model, offset), rows in table.groupby(["model", _OFFSET])
    ]
    claims = [
        (model, claim) for model in MODELS for claim in _claims(*(t[t["model"] == model] for t in (table, pairs)))
    ]
    text = "Three paths, G = 30, Er = 0.01 Es. LMMSE has U = 12, and LS the best U up to 12."
    return Finding("ls-lmmse", "LS against LMMSE", text, table, charts, claims)

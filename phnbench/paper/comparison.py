"""Figure 6: the schemes on UMa, with and without line of sight."""

from typing import Any

import pandas as pd

from phnbench.drawing.charts import MEASURES
from phnbench.drawing.style import Style
from phnbench.paper.study import Chart, Finding, Study, estimate_of, scenario, ser_difference, with_model
from phnbench.paper.verdicts import MODELS, Claim, Condition, Estimate

_PROPOSED, _TONE, _CPE, _FEEDBACK, _SINGLE, _BOUND = _SCHEMES = (
    "rs-ls", "sinusoidal-rs", "cpe-only", "decision-feedback", "single-carrier", "no-phn"
)  # fmt: skip
_STYLES = dict(zip(_SCHEMES, [*map(Style.at, (0, 2, 3, 4, 5)), Style("black", ".", "")], strict=True))
_SNRS = (15, 20, 25)
_FLOOR = (
    "In NLoS the channel varies across the 11 reference sub-carriers. The estimator takes that for phase noise, which "
    "leaves an error floor; channel_aware = true removes it."
)


def _lead(pairs: pd.DataFrame, name: str, snr_db: int, scheme: str, rivals: tuple[str, ...]) -> Condition:
    """Return the paired difference between a scheme's SER and that of its strongest rival."""
    differences = {rival: ser_difference(pairs, scheme, rival, scenario=name, snr_db=snr_db) for rival in rivals}
    rival = max(differences, key=lambda label: differences[label].high)
    return Condition(f"{snr_db} dB, SER of {scheme} minus {rival}", differences[rival], most=0)


def _claims(table: pd.DataFrame, pairs: pd.DataFrame, ranking: pd.DataFrame) -> list[Claim]:
    def ser(name: str, scheme: str, snr_db: int) -> Estimate:
        return estimate_of(table, "ser", scenario=name, scheme=scheme, snr_db=snr_db)

    times = ranking[ranking["scenario"] == "uma-los"].groupby("scheme")["microseconds_per_symbol"].first()
    return [
        Claim(
            "los-ranking",
            "In LoS, the proposed scheme and the single carrier outperform the other three.",
            "On paired frames each has a lower SER than the best of the three.",
            [
                _lead(pairs, "uma-los", snr, label, (_TONE, _CPE, _FEEDBACK))
                for label in (_PROPOSED, _SINGLE)
                for snr in _SNRS
            ],
        ),
        Claim(
            "los-effort",
            "They need a fraction of decision feedback's computation.",
            "Each takes at most half of its processor time, in this implementation.",
            [
                Condition(label, Estimate.exact(times[label] / times[_FEEDBACK]), most=0.5)
                for label in (_PROPOSED, _SINGLE)
            ],
        ),
        Claim(
            "feedback-gain-limited",
            "Two rounds of decision feedback improve only a little on CPE correction.",
            "In LoS, the SER of CPE correction is at most three times that of decision feedback.",
            [Condition(f"{s} dB", ser("uma-los", _CPE, s).over(ser("uma-los", _FEEDBACK, s)), most=3) for s in _SNRS],
            "Most decisions after CPE correction are right, so the fit over all sub-carriers removes most of the ICI.",
        ),
        Claim(
            "nlos-degrades",
            "In NLoS every scheme, and the bound, does worse than in LoS.",
            "At 20 dB the SER in NLoS over that in LoS exceeds 1.",
            [Condition(label, ser("uma-nlos", label, 20).over(ser("uma-los", label, 20)), 1) for label in _SCHEMES],
        ),
        Claim(
            "nlos-ranking",
            "In NLoS, the proposed scheme beats the other four.",
            "On paired frames it has a lower SER than the best of the four.",
            [_lead(pairs, "uma-nlos", snr, _PROPOSED, (_TONE, _CPE, _FEEDBACK, _SINGLE)) for snr in _SNRS],
            _FLOOR,
        ),
        Claim(
            "nlos-near-bound",
            "In NLoS below 25 dB, the proposed scheme is reasonably close to the bound.",
            "Its SER is at most three times the bound's.",
            [
                Condition(f"{s} dB", ser("uma-nlos", _PROPOSED, s).over(ser("uma-nlos", _BOUND, s)), most=3)
                for s in _SNRS[:2]
            ],
            _FLOOR,
        ),
    ]


def _as_published() -> list[dict[str, Any]]:
    """Return the schemes with the paper's pilots, as `three-path` has them."""
    tables = {table["kind"]: table for table in scenario("three-path", 1, {})["scheme"]}
    return [tables[kind] for kind in _SCHEMES]


def comparison(study: Study) -> Finding:
    snr_db = list(_SNRS) if study.quick else {"start": 10, "stop": 30, "step": 2.5}
    frames = {"uma-los": 1024, "uma-nlos": 6144} if study.quick else {"uma-los": 8192, "uma-nlos": 16384}
    results = study.run(
        "uma", [scenario(name, count, {}, snr_db=snr_db, scheme=_as_published()) for name, count in frames.items()]
    )
    tables = [with_model(table) for table in (results.table, results.comparisons, results.ranking)]
    claims = [
        (model, claim) for model in MODELS for claim in _claims(*(table[table["model"] == model] for table in tables))
    ]
    charts = [
        Chart(f"{name}, {model}", rows, "snr_db", MEASURES[0], _STYLES)
        for (name, model), rows in tables[0].groupby(["scenario", "model"])
    ]
    text = (
        "TR 38.901 UMa at 90 GHz with 16-QAM and a mask of 5 Es/K. As the paper assumes, both oscillators act after "
        "the channel, the prefix is endless, and each drop has unit power. All schemes see the same drops and noise."
    )
    return Finding("uma", "The schemes on UMa", text, tables[0], charts, claims)

"""Figure 1: the statistics of the phase noise's components."""

import numpy as np
import pandas as pd

import phnbench as pb
from phnbench.drawing.charts import Measure
from phnbench.drawing.style import Style
from phnbench.paper.study import Chart, Finding, Study, columns
from phnbench.paper.verdicts import Claim, Condition, Estimate

_SERIES = {"Δ(k, k)": (1, 1), "Δ(0, k)": (0, 1), "Δ(k, −k)": (1, -1)}


def delta(study: Study) -> Finding:
    sample = pb.sample("three-path", 8192 if study.quick else 16384)
    components = np.fft.fft(pb.phasor(sample.phase[:, 0]), norm="forward")
    statistics = pb.operating_point("three-path", 20).phase_statistics
    rows = []
    conditions = []
    styles = {}
    for slot, (name, signs) in enumerate(_SERIES.items()):
        styles[f"{name}, closed form"] = Style.at(2 * slot)._replace(marker="", dashes="")
        styles[f"{name}, simulated"] = Style.at(2 * slot)._replace(dashes=(0, 1))
        for k in range(bool(slot), 17):
            first, second = signs[0] * k, signs[1] * k
            exact = float(statistics.delta(first, second).real)
            # Δ(−a, −b) has the same real part, and its error of first order has the other sign.
            products = components[:, [first, -first]] * components[:, [second, -second]].conj()
            measured = Estimate.mean(np.sign(exact) * products.real.mean(axis=1))
            rows.append({"scheme": f"{name}, closed form", "k": k, "delta": abs(exact)})
            rows.append({"scheme": f"{name}, simulated", "k": k} | columns("delta", measured))
            if (slot, k) in ((0, 0), (0, 1), (0, 10), (1, 1), (2, 1)):
                conditions.append(
                    Condition(f"Δ({first}, {second})", measured.over(Estimate.exact(abs(exact))), 0.9, 1.1)
                )
    table = pd.DataFrame(rows)
    window = np.hanning(sample.phase.shape[-1])
    spectrum = pb.power(np.fft.fft(pb.phasor(sample.phase[:, 0]) * window)[:, [10, -10]]).mean(axis=1)
    level = Estimate.mean(spectrum / (window @ window * sample.link.sample_rate_hz)).decibels()
    claims = [
        Claim(
            "delta-closed-form",
            "The closed form gives Δ for Wiener noise.",
            "Simulated over closed form is within 10 %.",
            conditions,
        ),
        Claim(
            "noise-level",
            "Oscillators with σ² = 0.1/Ts each correspond to −103 dBc/Hz at 10 MHz.",
            "The level of both together is within 0.5 dB of it. Each alone is 3 dB lower.",
            [Condition("dBc/Hz", level, -103.5, -102.5)],
        ),
    ]
    chart = Chart("Wiener noise, σ²Ts = 0.2", table, "k", Measure("delta", "Δ", "|Re Δ|", is_rate=True), styles)
    text = "Δ is the covariance of the phase noise's DFT components. The cross terms are negative."
    return Finding("delta", "Δ for Wiener noise", text, table, [chart], [("true-channel", claim) for claim in claims])

import numpy as np
import pandas as pd
import pytest

from helpers import command
from phnbench.paper.verdicts import Claim, Condition, Estimate, verdict

MET, BROKEN, OPEN = (Condition("x", Estimate(value, value - 0.1, value + 0.1), 0, 1) for value in (0.5, 2, 1))


@pytest.mark.parametrize(
    ("conditions", "expected"),
    [
        ([MET, MET], "holds"),
        ([MET, BROKEN], "partly"),
        ([BROKEN, OPEN], "fails"),
        ([MET, OPEN], "inconclusive"),
        ([], "inconclusive"),
    ],
)
def test_a_verdict_follows_from_the_intervals(conditions, expected):
    assert verdict(conditions) == expected


def test_a_missing_measurement_proves_nothing_and_a_reason_needs_a_broken_condition():
    assert Condition("x", Estimate.exact(np.nan), 0, 1).state == "open"
    assert ["why" in Claim("id", "claim", "rule", [own], "why").row("")["evidence"] for own in (MET, BROKEN)] == [
        False,
        True,
    ]


@pytest.mark.slow
def test_the_quick_reproduction_shows_that_the_same_rule_can_hold_and_fail(folder):
    assert command("reproduce", "--quick", "--out", "out").returncode == 0
    claims = pd.read_csv("out/claims.csv").set_index(["id", "model"]).verdict
    assert claims["nlos-ranking"].to_dict() == {"flat-centre": "holds", "true-channel": "fails"}
    assert [claims[f"lemma-1{part}", "flat-centre"] for part in "abcd"] == ["holds"] * 4
    assert claims["delta-closed-form", "true-channel"] == "holds"
    assert len(list(folder.glob("out/figure-*.csv"))) == 6
    # An independent implementation peaks at 7.9 near U = 16 with a flat centre, and at 7.1 near U = 10 without.
    table = pd.read_csv("out/figure-4-throughput.csv").query("snr_db == 30 and series == 'closed-form Er'")
    assert table.groupby("model").throughput.max().tolist() == pytest.approx([7.9, 7.1], abs=0.1)

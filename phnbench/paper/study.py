"""What the paper's experiments have in common."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import pandas as pd

import phnbench as pb
from phnbench.config.scenario import bundled
from phnbench.drawing.charts import Measure
from phnbench.drawing.style import Style
from phnbench.paper.verdicts import MODELS, Claim, Estimate


class Chart(NamedTuple):
    """The rows of a figure's table to draw, with one line for each value of `scheme`."""

    title: str
    rows: pd.DataFrame
    x: str
    measure: Measure
    styles: Mapping[str, Style]


class Finding(NamedTuple):
    """One of the paper's figures: its table, its charts, and the claims about it with their model."""

    name: str
    title: str
    text: str
    table: pd.DataFrame
    charts: list[Chart]
    claims: list[tuple[str, Claim]]


@attrs.frozen
class Study:
    quick: bool
    runs: Path | None
    workers: int | None
    progress: bool

    def run(self, name: str, scenarios: list[dict[str, Any]]) -> pb.Results:
        out = self.runs and self.runs / name
        results = pb.run(scenarios, out=out, workers=self.workers, figures=False, progress=self.progress)
        if results.failures:
            raise pb.RunError(f"a scheme failed:\n{next(iter(results.failures.values()))}")
        return results


def scenario(base: str, frames: int, sweep: Mapping[str, Any], **keys: Any) -> dict[str, Any]:
    """Return a bundled scenario under the paper's assumptions, with so many frames, swept over both models."""
    given = tomllib.loads(bundled()[base].read_text("utf-8"))
    given["link"] |= {"tx_phase_noise": "after-channel", "cyclic_prefix_samples": "endless"}
    given["channel"] |= {"normalise": "drop"}
    given["description"] = f"The link of {base} as the paper assumes it, with all phase noise after the channel."
    stop = {"relative_error": 0, "max_frames": frames}
    return given | {"stop": stop, "sweep": {"channel.flat_centre": list(MODELS.values()), **sweep}} | keys


def with_model(table: pd.DataFrame) -> pd.DataFrame:
    models = table["channel.flat_centre"].map({flat: model for model, flat in MODELS.items()})
    return pd.concat([models.rename("model"), table.drop(columns="channel.flat_centre")], axis=1)


def estimate_of(rows: pd.DataFrame, column: str, **where: Any) -> Estimate:
    """Return a column and its interval from the one row that has these values."""
    (row,) = rows[(rows[list(where)] == pd.Series(where)).all(axis=1)].to_dict("records")
    return Estimate(row[column], row[f"{column}_low"], row[f"{column}_high"])


def ser_difference(pairs: pd.DataFrame, scheme: str, rival: str, **where: Any) -> Estimate:
    """Return a scheme's SER minus a rival's, on paired frames."""
    if ((pairs["scheme_a"] == scheme) & (pairs["scheme_b"] == rival)).any():
        return estimate_of(pairs, "ser_difference", scheme_a=scheme, scheme_b=rival, **where)
    value, low, high = estimate_of(pairs, "ser_difference", scheme_a=rival, scheme_b=scheme, **where)
    return Estimate(-value, -high, -low)


def columns(name: str, estimate: Estimate) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))

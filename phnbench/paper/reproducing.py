"""Runs the paper's experiments and writes their report."""

import os
from functools import partial
from typing import NamedTuple

import pandas as pd

import phnbench as pb
from phnbench.drawing.charts import curves
from phnbench.paper.comparison import comparison
from phnbench.paper.estimators import estimators
from phnbench.paper.moments import moments_and_sinr
from phnbench.paper.statistics import delta
from phnbench.paper.study import Finding, Study
from phnbench.paper.throughput import throughput
from phnbench.paper.verdicts import METHOD, MODELS
from phnbench.reporting.exports import Table, as_csv, write_table
from phnbench.reporting.figures.saving import Drawing
from phnbench.reporting.folder import Folder
from phnbench.reporting.page import Section, write_page
from phnbench.reporting.terminal import notify
from phnbench.runner.planning import installed_versions
from phnbench.text import user_path


class Reproduction(NamedTuple):
    """`claims` has a row for each claim and model, and `tables` has each figure's data by name."""

    claims: pd.DataFrame
    tables: dict[str, pd.DataFrame]

    def __repr__(self) -> str:
        return f"Reproduction({len(self.claims)} rows of claims; tables: {', '.join(self.tables)})"


def reproduce(
    *, quick: bool = False, out: str | os.PathLike[str] | None = None, workers: int | None = None, progress: bool = True
) -> Reproduction:
    """Measure the paper's six figures and judge its claims. With `out`, write them and a report there."""
    study = Study(quick, None if out is None else user_path(out) / "runs", workers, progress)
    last = [throughput(study), estimators(study), comparison(study)]
    findings = [delta(study), *moments_and_sinr(study), *last]
    rows = [claim.row(model) for finding in findings for model, claim in finding.claims]
    order = list(dict.fromkeys(row["id"] for row in rows))
    claims = pd.DataFrame(sorted(rows, key=lambda row: order.index(row["id"])))
    tables = {
        f"figure-{number}-{finding.name}": finding.table.rename(columns={"scheme": "series"} if number < 5 else {})
        for number, finding in enumerate(findings, 1)
    }
    if out is not None:
        _write(Folder(user_path(out), indexed=True), findings, Reproduction(claims, tables), quick)
    return Reproduction(claims, tables)


def overview(claims: pd.DataFrame) -> Table:
    """Return a row for each claim, with its verdict under each model."""
    rows = []
    for (name, claim), own in claims.groupby(["id", "claim"], sort=False):
        verdicts = dict(zip(own["model"], own["verdict"], strict=True))
        rows.append([str(name), *(verdicts.get(model, "no channel") for model in MODELS), str(claim)])
    return Table(["Id", *MODELS, "Claim"], rows)


def _write(folder: Folder, findings: list[Finding], result: Reproduction, quick: bool) -> None:
    claims = result.claims
    header, rows = overview(claims)
    write_table(folder, "claims", claims, {"": Table(header[:-1], [row[:-1] for row in rows])})
    tallies = [
        f"{model}: " + ", ".join(f"{count} {verdict}" for verdict, count in rows["verdict"].value_counts().items())
        for model, rows in claims.groupby("model")
    ]
    models = (
        "The paper assumes that the channel is flat under its reference signal. The flat-centre model forces that; "
        "the true-channel model does not. The paper's own data is unpublished, and it puts no numbers to words like "
        "“tight”: the rules are this project's reading."
    )
    sections = [
        Section("Verdicts", lead="; ".join(tallies) + ".", paragraphs=[models, METHOD], tables=[overview(claims)])
    ]
    for (name, table), finding in zip(result.tables.items(), findings, strict=True):
        folder.write(f"{name}.csv", as_csv(table))
        its_claims = claims[claims["id"].isin([claim.id for _, claim in finding.claims])]
        shown = Table.of(its_claims[["id", "model", "verdict", "rule", "evidence"]])
        section = Section(finding.title, paragraphs=[f"{finding.text} Data: {name}.csv."])
        for chart in finding.charts:
            draw = partial(curves, chart.rows, chart.x, chart.measure, chart.title, chart.styles)
            section.drawings.append(Drawing(name, chart.title, draw, (name, chart.title)))
        sections += [section, Section("Claims", 3, tables=[shown])]
    versions = ", ".join(f"{name} {version}" for name, version in installed_versions().items())
    command = "phnbench reproduce --quick" if quick else "phnbench reproduce"
    sections.append(Section("Repeating this", paragraphs=[f"{pb.theory.PAPER}. Versions: {versions}."], code=[command]))
    write_page(folder, "The paper's figures and claims, measured", sections)
    for note in folder.finish():
        notify(note)

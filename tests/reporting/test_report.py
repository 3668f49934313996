import os
import shutil
import xml.dom.minidom
from unittest import mock

import loky
import pandas as pd
import pytest
from matplotlib.figure import Figure

import phnbench as pb
from helpers import PLUGIN, command, run, scenario, without_trials
from phnbench.reporting.figures import saving
from phnbench.reporting.folder import Folder

LABELS = ["<script>alert(1)</script>", "$a_", "[bold]x[/red]", "../x", "=1+1", "_a|b & 50% \\x", "\x1b[31m"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out = tmp_path_factory.mktemp("report") / "deep/out"
    schemes = [{"kind": "cpe-only", "label": label, "pilots": 4 + index} for index, label in enumerate(LABELS)]
    keys = {"name": "../<b>$x_", "snr_db": [10, 20, 40], "metrics": ["gmi"], "sweep": {"link.subcarriers": [64, 128]}}
    declined = {"kind": "rs-ls", "guard": 40}
    run(scenario(*schemes, declined, "no-phn", count=32, **keys), out=out, figures=True)
    return out


@pytest.mark.slow
def test_labels_stay_text_in_every_file(out):
    assert [path.name for path in out.parent.iterdir()] == ["out"]
    named = {path.stem for path in out.glob("*/*")} - {"README"}
    assert all(set(name) <= set("abcdefghijklmnopqrstuvwxyz0123456789-") for name in named)
    assert "<script>" not in (out / "report.html").read_text() + (out / "tables/ranking.md").read_text()
    assert pd.read_csv(out / "results.csv").scheme.unique()[:7].tolist() == [
        label.replace("=", "'=") for label in LABELS
    ]
    svg = xml.dom.minidom.parse(str(next(out.glob("figures/*-ser-1.svg"))))
    assert set(LABELS[:-1]) <= {text.firstChild.data for text in svg.getElementsByTagName("text")}
    printed = command("report", out, "--no-figures", "--out", out / "again").stdout
    assert all(label in printed for label in LABELS[:-1])
    assert "\x1b" not in printed


def test_each_figure_and_table_comes_in_three_forms(out):
    names = {path.stem.removeprefix("b-x-") for path in out.glob("figures/*.pdf")}
    charts = {f"{measure}-{facet}" for measure in ("ser", "ber", "evm", "throughput", "gmi") for facet in (1, 2)}
    assert names >= charts | {"frames", "constellations", "evm-profile", "spectra", "cost"}
    assert len(list(out.glob("figures/*"))) == 3 * len(names)
    assert all(path.stat().st_size for path in out.glob("figures/*"))
    assert len(list(out.glob("tables/*"))) - 1 == 2 * len(list(out.glob("*.csv"))) == 8


@pytest.mark.slow
def test_a_helper_process_changes_no_byte_of_the_report(out, folder, monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 2)
    here = mock.Mock(wraps=saving.files_of)
    with mock.patch.object(saving, "files_of", here):
        pb.report(out, out=folder)
    files = [path.relative_to(out) for path in [out / "report.html", *out.glob("figures/*")]]
    assert here.call_count < len(list(out.glob("figures/*.svg")))
    assert [file for file in files if (folder / file).read_bytes() != (out / file).read_bytes()] == []


def test_a_figure_is_saved_although_its_helper_dies(folder):
    drawing = saving.Drawing("empty", "", lambda: Figure().add_subplot(), ["empty"])
    with mock.patch.multiple(saving, _MOST_HELPERS=1, _WORTH_A_HELPER=1, files_of_pickled=lambda *_: os._exit(1)):
        saving.saved(Folder(folder, workers=2), [drawing])
    assert b"<svg" in (folder / "figures/empty.svg").read_bytes()


@pytest.mark.slow
def test_the_page_draws_every_figure_offline_and_fits_a_phone(out):
    playwright = pytest.importorskip("playwright.sync_api")
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    with playwright.sync_playwright() as driver:
        if not (found or os.path.exists(driver.chromium.executable_path)):  # noqa: PTH110
            pytest.skip("no Chromium is installed")
        page = driver.chromium.launch(executable_path=found).new_page(viewport={"width": 375, "height": 700})
        events = []
        page.on("console", lambda message: events.append(message.text))
        page.on("pageerror", events.append)
        page.on("dialog", events.append)
        page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
        page.goto((out / "report.html").as_uri())
        assert events == [(out / "report.html").as_uri()]
        drawn = page.evaluate("[...document.images].map(image => image.naturalWidth > 100 && image.height > 100)")
        assert drawn == [True] * len(list(out.glob("figures/*.svg")))
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        text = page.inner_text("body")
        assert all(words in text for words in (LABELS[0], "Side information", "wider than the band", "The seed was 1"))


def test_the_reports_own_scenario_repeats_it(out):
    pd.testing.assert_frame_equal(run(next(out.glob("resolved/*.toml"))).table, pb.report(out).table)


@without_trials()
def test_the_leaderboard_enters_a_plugin_and_every_variant(folder):
    (folder / "mine.py").write_text(PLUGIN)
    overrides = {"snr_db": [16, 20], "stop.max_frames": 64}
    pb.leaderboard(["uma-los"], out="out", overrides=overrides, plugins=["mine.py"], workers=1, progress=False)
    ranks = pd.read_csv("out/leaderboard.csv").set_index("scheme").mean_rank
    assert ranks["phase-smoother"] < ranks["rs-ls (channel-aware)"] < ranks["mine"]
    assert "phnbench leaderboard uma-los --plugin mine.py --set" in (folder / "out/report.html").read_text()
    ranking = pd.read_csv("out/ranking.csv").drop_duplicates("scheme").dropna(subset="rank").sort_values("rank")
    svg = xml.dom.minidom.parse("out/figures/uma-los-ser.svg")
    drawn = {text.firstChild.data for text in svg.getElementsByTagName("text")}
    assert {"no-phn", "mine"} <= drawn
    assert ranking.family[ranking.scheme.isin(drawn)].is_unique


def test_a_run_in_which_nothing_succeeds_still_has_a_report(folder):
    class Raises(pb.Scheme):
        def build(self, point):
            raise KeyError("<i>")

    assert run(scenario(Raises), out="out", figures=True).failures
    assert "KeyError: &#39;&lt;i&gt;&#39;" in (folder / "out/report.html").read_text()


@pytest.mark.parametrize(("given", "most"), [({}, 1024), ({"stop.max_frames": 2000}, 2000)])
def test_the_leaderboard_limits_long_frames_unless_it_is_told_otherwise(folder, given, most):
    overrides = {"scheme": ["no-phn"], "snr_db": 30} | given
    assert pb.leaderboard(["uma-los-coded"], overrides=overrides, workers=1, progress=False).table.frames[0] == most

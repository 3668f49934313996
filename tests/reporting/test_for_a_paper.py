import pickle
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

import phnbench as pb
from helpers import coded, command, run, scenario
from phnbench.config.scenario import load
from phnbench.discovery.registry import Registry
from phnbench.runner.planning import plan

FORMULA = r"CPE, $\sigma_\theta^2$"
RAPP = {"tx": {"kind": "rapp", "backoff_db": 8}}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("paper")


@pytest.fixture(scope="module")
def results(out):
    schemes = [{"kind": "cpe-only", "label": FORMULA}, {"kind": "cpe-only", "label": "W" * 70, "pilots": 4}, "no-phn"]
    sweep = {"link.spacing_hz": [480e3, 960e3, 1920e3], "link.modulation": ["qpsk", "16qam"]}
    keys = {"snr_db": [0, 10, 20, 30], "target_ser": 0.2, "figures": {"math": True}, "impairment": RAPP}
    return run(scenario(*schemes, name="a $b_", count=16, sweep=sweep, **keys), out=out / "sweep", figures=True)


def axes_of(results, *name, **keys):
    figure = Figure((3.5, 3))
    axes = results.plot(*name, ax=figure.add_subplot(), **keys)
    figure.draw_without_rendering()
    assert axes is figure.axes[0]
    return axes


def test_the_curves_on_the_users_axes_are_the_tables_rates():
    results = run(scenario("cpe-only", "no-phn", count=16, snr_db=[6, 9, 12]))
    drawn = [line.get_xydata() for line in axes_of(results, "ser").lines if len(line.get_xdata()) == 3]
    for _, rows in results.table.groupby("scheme"):
        assert any(np.allclose(points, rows[["snr_db", "ser"]]) for points in drawn)


@pytest.mark.slow
def test_every_figure_of_the_report_goes_on_the_users_axes_with_the_legend_clear_of_them(results, out):
    files = {re.sub(r"^a-b-|-\d+$", "", path.stem) for path in out.glob("sweep/figures/*.svg")}
    assert len(files) > 12
    for name in [*files, "sweep", "ranks"]:
        axes = axes_of(pickle.loads(pickle.dumps(results)), name, link=1)
        panels = axes.child_axes or [axes]
        assert all(np.isfinite(panel.dataLim.extents).all() for panel in panels), name
        assert any(panel.get_xlabel() or panel.get_title() for panel in panels), name
        if legend := axes.get_legend():
            assert 0 <= legend.get_window_extent().y0 < legend.get_window_extent().y1 < axes.bbox.y0, name
        assert not re.search(r"[a-z][._][a-z]", axes.get_xlabel() + axes.get_ylabel() + axes.get_title()), name


def test_axes_have_words_and_units(results):
    axes = axes_of(results, "sweep")
    assert [axes.get_xlabel(), *(tick.get_text() for tick in axes.get_xticklabels())] == [
        "Sub-carrier spacing (MHz)",
        *("0.48", "0.96", "1.92"),
    ]


def test_mathematics_and_bands_are_as_the_user_asks(results, out):
    def formulas(**keys):
        return [text.get_text() for text in axes_of(results, **keys).get_legend().texts if text.get_parse_math()]

    assert (formulas(), formulas(math=False)) == ([FORMULA], [])
    assert "σ" in next(out.glob("sweep/figures/*-ser-1.svg")).read_text("utf-8")
    assert axes_of(results).collections
    assert not axes_of(results, bands=False).collections
    plain = run(scenario({"kind": "cpe-only", "label": "$x^$"}, count=2, snr_db=[5, 9], figures={"bands": False}))
    assert not axes_of(plain).collections
    with pytest.raises(pb.InputError, match="cannot be drawn"):
        plain.plot(math=True)


def test_no_two_of_many_schemes_share_a_marker():
    schemes = [{"kind": "cpe-only", "label": f"s{count}", "pilots": count} for count in range(1, 31)]
    axes = axes_of(run(scenario(*schemes, "rs-ls", "no-phn", count=1, snr_db=[0, 5])))
    outlines = [MarkerStyle(line.get_marker()).get_path() for line in axes.lines]
    assert len({str(line.get_marker()) for line in axes.lines}) == len(axes.lines) == 32
    # A letter between two $ would be twice as wide as high.
    assert max(box.width / box.height for box in (own.get_extents() for own in outlines)) < 1.7


def test_a_budget_draws_its_figures_too():
    budget = pb.budget(scenario("cpe-only", count=8, target_ser=0.1), workers=1, progress=False)
    titles = [axes_of(budget, *name).get_xlabel() for name in ([], ["mask-rx"], ["decades"])]
    assert [title.split()[0] for title in titles] == ["Shift", "Offset", "Share"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_tables_fit_a_column_of_two(results, out, folder):
    labels = ["<a>_|b & 50% \\x $", "[x] Ω", "m" * 40]
    schemes = [{"kind": "cpe-only", "label": label} for label in labels]
    run(
        coded(*schemes, "no-phn", count=8, snr_db=[5, 15], sweep={"code.rate": [0.1 + 0.05 * n for n in range(12)]}),
        out="a",
    )
    run(coded("cpe-only", "no-phn", count=8, snr_db=[0, 5, 10, 15, 20], code={"mcs": "auto"}), out="b")
    pb.budget(scenario("cpe-only", count=8, target_ser=0.1), out="c", workers=1, progress=False, figures=False)
    files = [*out.glob("*/tables/*.tex"), *folder.glob("*/tables/*.tex")]
    body = "\n".join(path.read_text("utf-8") for path in files)
    assert (len(files), FORMULA in body) == (15, True)
    (folder / "paper.tex").write_text(rf"\documentclass[twocolumn]{{article}}\begin{{document}}{body}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, check=False)
    assert (done.returncode, re.findall(rb"Overfull .*\n.*", done.stdout)) == (0, [])


def test_a_sweep_names_each_schemes_best_value_and_tests_its_neighbours(folder):
    sweep = {"scheme.cpe-only.pilots": [1, 12, 13, 100]}
    schemes = {"kind": "cpe-only", "pilot_energy": 1}, "rs-ls", "no-phn"
    given = coded(*schemes, snr_db="auto", count=256, sweep=sweep)
    needed = run(given, out="out").ranking.query("scheme == 'cpe-only'").set_index(*sweep).snr_needed_db
    (best,) = pd.read_csv("out/sweep.csv").itertuples()
    assert (best.scheme, best.best, best.figure) == ("cpe-only", needed.idxmin(), pytest.approx(needed.min()))
    assert {best.best, best.unclear, best.neighbours_worse} == {12, 13, False}
    printed = " ".join(command("report", "out", "--no-figures").stdout.split())
    assert "Scheme 1 12 13 100 Others worse" in printed
    assert re.search(rf"{needed.min():.2f}±\d\.\d\d\*", printed)
    assert "is undecided between 12 and 13 for cpe-only" in printed
    run(given | {"sweep": {"scheme.cpe-only.pilots": [1, 12, 100]}}, out="out")
    assert pd.read_csv("out/sweep.csv")[["best", "neighbours_worse"]].to_numpy().tolist() == [[12, True]]


@pytest.mark.parametrize(
    ("sweep", "snr_db"),
    [({"link.modulation": ["qpsk", "16qam"]}, "auto"), ({"oscillator.rx.variance_rad2_per_s": [1e2, 1e6]}, 25)],
)
def test_a_value_that_is_far_worse_is_significantly_so(folder, sweep, snr_db):
    quiet = {"rx": {"kind": "wiener", "variance_rad2_per_s": 1e2}}
    run(scenario("cpe-only", oscillator=quiet, sweep=sweep, snr_db=snr_db, target_ser=0.05, count=128), out="out")
    (best,) = pd.read_csv("out/sweep.csv").itertuples()
    assert (best.best, best.neighbours_worse) == (next(iter(sweep.values()))[0], True)


def test_the_sentence_of_a_link_changes_with_all_that_changes_the_answer():
    base = coded("no-phn", channel={"kind": "tdl", "delay_spread_s": 3e-8}, oscillator={"tx": "tr38803-bs"}, count=1)
    changes = {
        "channel.delay_spread_s": 1e-7,
        "channel.normalise": "drop",
        "channel.correlation": "high",
        "link.symbols_per_frame": 3,
        "link.fft_size": 512,
        "link.power_mask": 3,
        "link.tx_phase_noise": "after-channel",
        "link.cyclic_prefix_samples": 16,
        "code.overhead": 6,
        "oscillator.assumed_tx": {"kind": "ideal"},
    }
    first, *others = (
        plan([load(base, Registry(), own)], "", Registry(), None).manifest.cases[0].summary
        for own in [{}, *({key: value} for key, value in changes.items())]
    )
    assert "a delay spread of 30 ns, the fading of its level kept" in first
    assert len({first, *others}) == 1 + len(changes)

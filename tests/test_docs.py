import io
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import phnbench as pb
from helpers import coded, command, leader, run, scenario, without_trials

ROOT = Path(__file__).parents[1]
SIMULATING = ("run", "budget")
LANGUAGES = {".toml": "toml", ".py": "python", ".m": "matlab", ".c": "c"}
needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")


def text(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text(page), re.DOTALL)


def run_script(*parts):
    Path("script.py").write_text("\n".join([*parts, "assert set(results.table.status) == {'ok'}"]), "utf-8")
    with mock.patch("loky.cpu_count", return_value=1):
        runpy.run_path("script.py")


def follow(page, without=()):
    """Save a page's files, run its commands with few frames, and return what they print."""
    files = dict.fromkeys(re.findall(r"[Ss]ave (?:it|this|this scenario) as `(.+?)`", text(page)))
    for name in files:
        Path(name).write_text(blocks(page, LANGUAGES[Path(name).suffix])[0], "utf-8")
    printed = ""
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *words = shlex.split(line)
        if set(without) & set(words):
            continue
        if program == "cc":
            subprocess.run([program, *words], check=True)
            continue
        if program == "python":
            runpy.run_path(words[0])
            continue
        done = command(
            *words, *["--set", "stop.max_frames=32", "--workers", 1, "--no-figures"] * (words[0] in SIMULATING)
        )
        assert done.returncode == 0, done.stderr
        printed += done.stdout
    return printed


@pytest.mark.slow
def test_a_scheme_is_chosen_as_the_walk_through_shows(folder):
    page = "walkthroughs/choose-a-scheme.md"
    assert leader(follow(page)) == "turbo-smoother"
    run_script(*blocks(page, "python"))


@pytest.mark.slow
@without_trials()
def test_an_oscillator_is_checked_as_the_walk_through_shows(folder):
    page = "walkthroughs/check-an-oscillator.md"
    printed = follow(page)
    assert set(blocks(page, "text")[0].splitlines()) <= {line.rstrip() for line in printed.splitlines()}
    assert re.search(r"turbo-smoother (has .+ to spare|is undecided: .+); nr-ptrs ", printed)
    assert re.search(r"(is|between [^;]*?) ?0\.2 MHz[^;]* for nr-ptrs", " ".join(printed.split()))


@pytest.mark.slow
@without_trials()
def test_a_waveform_is_chosen_as_the_walk_through_shows(folder):
    assert leader(follow("walkthroughs/choose-a-waveform.md")) == "DFT-s turbo-smoother"


@pytest.mark.slow
def test_a_recording_is_scored_as_the_walk_through_shows(folder):
    printed = follow("walkthroughs/score-a-recording.md")
    assert re.search(r"offset of \+(199|200),\d+ Hz", printed)
    assert "phase-smoother is first" in printed
    assert set(pd.read_csv("reports/bench/phase-noise.csv")) == documented_columns("phase-noise.csv")


@pytest.mark.slow
def test_a_scheme_is_added_as_the_walk_through_shows_and_the_guide_goes_on_from_it(folder):
    page = "walkthroughs/add-a-scheme.md"
    printed = follow(page, without=["twin.m"])
    assert "11 of 11 passed" in printed
    assert leader(printed) == "rs-ls"
    run_script(*blocks(page, "python"), *blocks("plugins.md", "python"))


def errors_by_scheme(folder):
    return [own.symbol_errors.tolist() for _, own in pd.read_csv(f"{folder}/results.csv").groupby("scheme")]


@pytest.mark.slow
@needs_octave
@without_trials()
def test_the_twin_in_matlab_makes_the_same_errors(folder):
    follow("walkthroughs/add-a-scheme.md", without=["check", "uma-los-coded"])
    ours, twins = errors_by_scheme("twins")
    assert ours == twins > [0]


@pytest.mark.slow
@needs_octave
def test_the_receiver_in_matlab_runs(folder):
    assert "cpe-only comes closest" in follow("other-languages.md", without=["turn.c", "in_c.py"])


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
def test_the_receiver_in_c_makes_the_errors_of_cpe_only(folder):
    follow("other-languages.md", without=["sure.m"])
    table = run(scenario("in-c", "cpe-only", count=300), plugins=["in_c.py"], workers=2).table
    assert table.symbol_errors[0] == table.symbol_errors[1] > 0


def test_the_other_examples_run(folder):
    (folder / "mine.toml").write_text(blocks("scenarios.md", "toml")[0])
    assert set(run("mine.toml", overrides={"stop.max_frames": 4}).table.status) == {"ok"}
    run_script(*blocks("scenarios.md", "python"), *blocks("results.md", "python"))


@pytest.mark.parametrize("name", ["reference", "api", "columns"])
def test_a_generated_page_is_that_of_the_code(name):
    module = runpy.run_path(ROOT / f"docs/make_{name}.py")
    assert module["PAGE"].read_text("utf-8") == module[name](), f"run python docs/make_{name}.py"


def test_the_api_reference_explains_every_public_name():
    names = {*pb.__all__, *pb.theory.__all__, *pb.testing.__all__} - {"Array", "__version__", "testing", "theory"}
    assert names == set(re.findall(r"(?m)^### `pb\.(?:\w+\.)?(\w+)`", text("api.md")))
    assert not re.findall(r"(?m)^- .*: $", text("api.md"))


def documented_columns(file):
    section = text("columns.md").partition(f"## {file}\n")[2].partition("\n## ")[0].partition("| File |")[0]
    names = re.findall(r"`(\w+)`( ±)?", " ".join(line.split("|")[1] for line in io.StringIO(section) if line[0] == "|"))
    return {name + end for name, ranged in names for end in (["", "_low", "_high"] if ranged else [""])}


def test_every_column_is_named_and_no_other(folder):
    given = [
        scenario("cpe-only", "no-phn", count=8, metrics=["gmi", "breakdown"]),
        coded("cpe-only", "no-phn", name="b", count=8, impairment={"tx": {"kind": "rapp", "backoff_db": 6}}),
    ]
    given += [coded("cpe-only", "no-phn", name="c", count=8, code={"mcs": "auto"})]
    run(given, out="out")
    run(scenario("cpe-only", count=8, sweep={"link.subcarriers": [256, 512]}), out="swept")
    pb.budget(scenario("cpe-only", count=8, target_ser=0.1), out="out2", workers=1, progress=False, figures=False)
    files = [*folder.glob("out*/*.csv"), folder / "swept/sweep.csv"]
    files += [ROOT / f"reports/leaderboard/{name}.csv" for name in ("leaderboard", "affordable")]
    files += [ROOT / "reports/paper/claims.csv"]
    assert {file.name for file in files} == set(re.findall(r"(?m)^## (.+)", text("columns.md"))) - {"phase-noise.csv"}
    for file in files:
        assert set(pd.read_csv(file)) == documented_columns(file.name) - {"simulated_evm_db"}, file.name


@pytest.mark.parametrize(
    ("role", "page"),
    [
        ("schemes", "schemes.md"),
        ("impairments", "impairments.md"),
        ("oscillators", "oscillators.md"),
        ("channels", "conventions.md"),
    ],
)
def test_every_built_in_is_explained(role, page):
    kinds = {entry["kind"] for entry in pb.available()[role] if entry["origin"] == "phnbench"}
    assert kinds <= set(re.findall(r"`([\w-]+)`", text(page)))


def test_every_link_leads_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]:
        for file, anchor in re.findall(r"\]\(([^)#: ]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name} links to {file}"
            titles = re.findall(r"(?m)^#+ (.+)", target.read_text("utf-8")) if anchor else ()
            anchors = {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}
            assert not anchor or anchor in anchors, f"{page.name} links to {file}#{anchor}"

import re

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from helpers import command, run, scenario
from phnbench.drawing.fonts import families

CJK = "位相雑音 위상"


def test_a_report_opens_with_the_winner_and_then_figures_and_only_then_tables(folder):
    given = scenario("cpe-only", "phase-smoother", "no-phn", snr_db=[10, 14, 18, 22], target_ser=0.05, count=64)
    run(given, out="out", figures=True)
    body = (folder / "out/report.html").read_text().partition("<body")[2]
    first, _, rest = body.partition("<img")
    assert first.index("phase-smoother") < first.index("lead over cpe-only")
    assert "<table" not in first
    assert re.findall(r">test-([a-z]+)<", rest.partition("<table")[0])[:3] == ["gaps", "ser", "multiplications"]
    assert "can exceed the 4 bits" in rest


def test_a_sweep_prints_one_summary_and_draws_one_answer(path, folder):
    with (folder / path).open("a") as file:
        file.write('[sweep]\n"link.subcarriers" = [64, 128, 256]\n"link.modulation" = ["qpsk", "16qam"]\n')
    printed = command("run", path, "--set", "target_ser=0.3", "--set", "snr_db=0,5,10,15,20", "--workers", 1).stdout
    assert re.search(r"is first at (all|\d of) 6 links", printed)
    assert printed.count("Scheme") == 1
    assert (folder / "reports/small/figures/small-winners.png").exists()


def test_east_asian_labels_get_a_font_or_one_warning(folder, recwarn):
    files = [font_manager.findfont(name) for name in families()[:-1]]
    has_font = all(any(FT2Font(file).get_char_index(ord(sign)) for file in files) for sign in CJK)
    results = run(scenario({"kind": "cpe-only", "label": CJK}, "no-phn", count=8), out="out", figures=True)
    assert sum("No font" in note for note in results.notes) == (not has_font)
    assert not [own for own in recwarn if "Glyph" in str(own.message)]

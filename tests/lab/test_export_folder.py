"""An export's folder is stored data: it is scored with the frames that were sent, whatever is chosen later."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import phnbench as pb
from helpers import PLUGIN, without_trials
from radio import on_a_bench

SPECIMENS = Path(__file__).with_name("specimens")
LABELS = ["cpe-only", "nr-ptrs", "turbo-smoother", "sinusoidal-rs", "single-carrier"]
# A scheme that takes its pilots from a file, and so stands for one whose later release chooses otherwise.
CHOOSING = PLUGIN.replace("import os", "import os\nimport attrs").partition("class Mine")[0] + (
    """
@attrs.frozen
class Mine(pb.Scheme):
    pilots: int | None = pb.param(None, "Pilots", minimum=1)

    def build(self, point):
        pilots = self.pilots or int(os.environ["PILOTS"])
        return pb.CombPilots(pilots=pilots), Receiver(), {"pilots": pilots}
"""
)


def score(folder, recording, **options):
    return pb.score(folder, recording, progress=False, figures=False, **options)


def score_specimen(folder, version, **overrides):
    return score(folder, SPECIMENS / f"format-{version}.cs8", sample_rate_hz=61.44e6, overrides=overrides).table


@pytest.mark.parametrize("overrides", [{}, {"oscillator.rx.linewidth_hz": 10, "seed": 7}])
@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_each_format_is_scored_without_its_waveform_and_left_as_it_is(folder, version, overrides):
    shutil.copytree(SPECIMENS / f"format-{version}", "sent")
    before = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    table = score_specimen("sent", version, **overrides)
    assert (table.scheme.tolist(), table.frames.tolist()) == (LABELS, [2] * 5)
    assert (table.bit_errors.sum(), table.block_errors.sum()) == (0, 0)
    # The recording is the waveform in 8 bits.
    assert table.evm_db.max() < -33
    assert before == {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("version", [1, 2])
@without_trials()
def test_an_override_may_change_a_receiver_and_not_what_was_sent(version):
    sent = SPECIMENS / f"format-{version}"
    table = score_specimen(sent, version, **{"scheme.turbo-smoother.passes": 0, "scheme.cpe-only.pilots": 9})
    assert table.status.tolist() == ["declined", *["ok"] * 4]
    with pytest.raises(pb.InputError, match=r"made with payload bits = 408, and cannot be scored as one with"):
        score_specimen(sent, version, **{"code.mcs": 15})


def as_format_1(sent):
    record = Path(sent, "export.json")
    record.write_text(record.read_text().replace('"format": 2', '"format": 1'))
    shutil.rmtree(Path(sent, "frames"))


@pytest.mark.parametrize("is_old", [False, True])
def test_a_scheme_that_now_chooses_other_pilots_is_given_those_that_were_sent(folder, monkeypatch, is_old):
    Path("mine.py").write_text(CHOOSING)
    monkeypatch.setenv("PILOTS", "23")
    pb.export(on_a_bench("mine"), "sent", frames=3, plugins=["mine.py"])
    if is_old:
        as_format_1("sent")
    monkeypatch.setenv("PILOTS", "8")
    row = score("sent", "sent/waveform.sigmf-meta").table.iloc[0]
    assert (row.frames, row.pilots, row.symbols, row.evm_db < -50) == (3, 23, 3 * 5 * (240 - 23), True)


def test_so_is_one_whose_choice_has_no_key_and_the_report_says_so(folder):
    Path("mine.py").write_text(PLUGIN)
    pb.export(on_a_bench("mine"), "sent", frames=3, plugins=["mine.py"])
    Path("mine.py").write_text(PLUGIN.replace("pb.CombPilots()", "pb.CombPilots(pilots=7)"))
    results = score("sent", "sent/waveform.sigmf-meta", plugins=["mine.py"])
    assert (results.table.symbols[0], results.table.evm_db[0] < -50) == (3 * 5 * (240 - 30), True)
    assert any("mine would now send other frames" in note for note in results.notes)


@pytest.mark.parametrize(
    "damage",
    [
        lambda: shutil.rmtree("sent/frames"),
        lambda: Path("sent/frames/1-frames.npy").write_bytes(Path("sent/frames/1-frames.npy").read_bytes()[:999]),
        lambda: Path("sent/frames/1-layout.npz").write_bytes(b"PK\3\4"),
        lambda: np.save("sent/frames/1-frames.npy", np.zeros(2)),
    ],
)
def test_damaged_frames_are_named(folder, damage):
    shutil.copytree(SPECIMENS / "format-2", "sent")
    damage()
    with pytest.raises(pb.InputError, match="missing or damaged"):
        score_specimen("sent", 2)

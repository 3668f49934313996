import json
import shutil

import numpy as np
import pandas as pd
import pytest
import sigmf
from scipy.io import loadmat

import phnbench as pb
from helpers import MATRICES, PLUGIN, command, frames, leader, run
from radio import TAPS, VARIANCE, on_a_bench, played, received, saved

SCHEMES = ("cpe-only", "nr-ptrs", "sinusoidal-rs", "phase-smoother")
FRAMES = 48


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    pb.export(on_a_bench(*SCHEMES, "no-phn"), folder, frames=FRAMES, also=["mat", "ci16"])
    return folder


def score(*given, **options):
    return pb.score(*given, **{"progress": False, "figures": False} | options)


def starts(sent):
    return [
        own["core:sample_start"] for own in json.loads((sent / "waveform.sigmf-meta").read_text())["annotations"][1:]
    ]


@pytest.mark.slow
def test_the_waveform_is_valid_sigmf_below_full_scale_and_the_same_in_each_form(sent):
    recording = sigmf.fromfile(sent / "waveform.sigmf-meta")
    recording.validate()
    samples = recording.read_samples()
    assert [own["core:label"] for own in recording.get_annotations()[1:6]] == [*SCHEMES, SCHEMES[0]]
    assert 0.5 < np.abs(samples).max() < 0.9
    powers = [pb.power(samples[start:][:3288]).mean() for start in starts(sent)]
    assert np.reshape(powers, (-1, 4)).mean(axis=0) == pytest.approx([pb.power(samples).mean()] * 4, rel=0.02)
    assert np.array_equal(loadmat(sent / "waveform.mat")["Y"].ravel(), samples)
    assert np.fromfile(sent / "waveform.ci16", "<i2") / 32767 == pytest.approx(samples.view(np.float32), abs=2e-5)


def test_the_waveform_itself_has_no_errors(sent):
    table = score(sent, sent / "waveform.sigmf-meta").table.set_index("scheme")
    assert "bound" in table.note["no-phn"]
    assert table.frames.dropna().tolist() == [FRAMES] * 4
    assert table.evm_db["cpe-only"] < -50


@pytest.mark.slow
@pytest.mark.parametrize(
    ("snr_db", "radio"),
    [
        (5, {"offset_hz": 3e6, "ppm": 20, "delay": 1234.37}),
        (15, {"offset_hz": -2.6e6, "ppm": -20, "delay": 99999.5, "ratio": 0.625}),
        (25, {"offset_hz": 0.49e6, "ppm": 7, "delay": 0.3, "ratio": 1.7}),
        (25, {}),
    ],
)
def test_every_whole_frame_is_found_and_has_the_evm_of_a_run(sent, folder, snr_db, radio):
    samples, rate = received(sent, snr_db=snr_db, loops=2, **radio)
    results = score(sent, saved(samples + 0.05 - 0.03j, rate), overrides={"snr_db": snr_db})
    capture, table = results.capture, results.table.dropna(subset="frames")
    assert capture["frames_found"] >= 2 * 4 * FRAMES - 1
    assert capture["start_sample"] == pytest.approx(radio.get("delay", 0) * radio.get("ratio", 1), abs=0.5)
    assert capture["clock_ppm"] == pytest.approx(radio.get("ppm", 0), abs=0.05)
    assert capture["offset_hz"] == pytest.approx(radio.get("offset_hz", 0), abs=8e3)
    assert capture["snr_db"] == pytest.approx(snr_db, abs=0.15)
    design = run(on_a_bench("sinusoidal-rs", count=1)).table.iloc[0]
    fixed = {
        "kind": "sinusoidal-rs",
        "components": design.U,
        "guard": design.G,
        "rs_energy_fraction": design.rs_energy_fraction,
    }
    simulated = run(on_a_bench(*SCHEMES[:2], fixed, SCHEMES[3], snr_db=snr_db, stop=frames(512))).table
    assert table.evm_db.to_numpy() == pytest.approx(simulated.evm_db.to_numpy(), abs=0.3)


@pytest.mark.parametrize("snr_db", [15, 35])
def test_the_measured_spectrum_is_the_radios_and_a_mask_reads_it(sent, folder, snr_db):
    score(sent, saved(*received(sent, snr_db=snr_db, offset_hz=1e5)), out="out")
    spectrum = pd.read_csv("out/phase-noise.csv")
    assert list(spectrum) == ["offset_hz", "level_dbc_hz", "floor_dbc_hz"]
    expected = 10 * np.log10(VARIANCE / (2 * np.pi * spectrum.offset_hz) ** 2)
    clear = expected > spectrum.floor_dbc_hz + 10
    assert clear.sum() >= 2
    assert spectrum.level_dbc_hz[clear].to_numpy() == pytest.approx(expected[clear].to_numpy(), abs=1.5)
    assert pb.oscillator("out/phase-noise.csv").level_dbc_hz == pytest.approx(spectrum.level_dbc_hz.tolist())


@pytest.mark.slow
def test_schemes_are_told_the_scenarios_oscillators_unless_the_measured_ones_are_asked_for(sent, folder):
    name, wrong = (
        saved(*received(sent, snr_db=25)),
        {"oscillator.rx.variance_rad2_per_s": 10, "scheme": "phase-smoother"},
    )
    assumed, measured = (score(sent, name, overrides=wrong, measured=own).table.evm_db[0] for own in (False, True))
    assert assumed > measured + 1
    assert measured == pytest.approx(score(sent, name).table.evm_db[3], abs=0.2)


def test_added_noise_gives_curves_a_ranking_and_a_report_that_can_be_rebuilt(sent, folder):
    done = command("score", sent, saved(*received(sent, snr_db=35)), "--out", "out", "--snr-db", "12,15", 18, 21, 40)
    assert done.returncode == 0, done.stderr
    assert leader(done.stdout) == pd.read_csv("out/ranking.csv").query("rank == 1").scheme.iloc[0]
    assert set(json.loads((folder / "out/capture.json").read_text())) >= {
        "start_sample",
        "offset_hz",
        "clock_ppm",
        "snr_db",
    }
    assert "from 40 dB up are left out" in (folder / "out/report.html").read_text("utf-8")
    results = pb.report("out")
    table = results.table.dropna(subset="frames")
    assert table.snr_db.unique().tolist() == [12, 15, 18, 21]
    assert (table.evm_db - table.simulated_evm_db).abs().max() < 0.45
    assert results.comparisons.significant.any()


def test_swapped_i_and_q_is_mended(sent, folder):
    samples, rate = received(sent, offset_hz=7e5, loops=0.2)
    right, swapped = (score(sent, saved(own, rate)) for own in (samples, samples.imag + 1j * samples.real))
    assert swapped.table.evm_db[0] == pytest.approx(right.table.evm_db[0], abs=0.01)
    assert swapped.capture["offset_hz"] == pytest.approx(right.capture["offset_hz"], abs=100)
    assert any("swapped" in note for note in swapped.notes)


@pytest.mark.slow
@pytest.mark.parametrize("lost", [1, 37, 2500])
def test_clipping_dropped_samples_and_a_cut_end_cost_only_their_frames(sent, folder, lost):
    (samples, rate), at = received(sent, ppm=11), starts(sent)
    clean = score(sent, saved(samples, rate)).table.evm_db
    samples[0, at[20] + 500 : at[20] + 900] *= 8
    samples[0, at[30] + 100] = np.nan
    samples = np.clip(samples.view(float), -0.5, 0.5).view(complex)
    samples = np.delete(samples[:, : at[-1] + 1000], np.arange(lost) + at[41] + 300, axis=1)
    results = score(sent, saved(samples, rate))
    assert results.table.frames.dropna().tolist() == [FRAMES - 1] * 4
    assert results.table.evm_db[:4].tolist() == pytest.approx(clean[:4].tolist(), abs=0.15)
    assert [any(word in note for note in results.notes) for word in ("clipped", "dropped", "ends within")] == [True] * 3


def test_a_burst_between_noise_is_found(sent, folder):
    samples, rate = received(sent)
    noise = 0.01 * np.random.default_rng(1).normal(size=(1, 70000, 2)) @ [1, 1j]
    results = score(sent, saved(np.hstack([noise, samples, noise]), rate))
    assert (results.capture["frames_found"], round(results.capture["start_sample"])) == (4 * FRAMES, 70000)


def test_a_coded_link_with_layers_takes_a_channel_for_each_chain(folder):
    channel = {"kind": "taps", "delays_s": TAPS["delays_s"], "matrices": MATRICES}
    given = on_a_bench("nr-ptrs", "turbo-smoother", link={"layers": 2}, channel=channel, code={"rate": 0.6}, snr_db=13)
    pb.export(given, "sent", frames=40)
    name = saved(*received("sent", snr_db=13, matrices=MATRICES, offset_hz=-1.2e6, ppm=-9, delay=40.6, loops=1.02))
    table = score("sent", name).table
    assert (table.frames.min(), table.bler.max()) == (40, 0)
    assert table.evm_db.tolist() == pytest.approx(run(given).table.evm_db.tolist(), abs=0.3)


def test_the_folder_has_the_plugins_and_data_files_and_may_move(folder):
    (folder / "mine.py").write_text(PLUGIN)
    (folder / "lo.csv").write_text("offset (Hz),level (dBc/Hz)\n1e4,-60\n1e6,-90\n1e8,-130\n")
    pb.export(
        on_a_bench("mine", oscillator={"rx": {"kind": "mask", "file": "lo.csv"}}), "a", frames=3, plugins=["mine.py"]
    )
    for name in ("mine.py", "lo.csv"):
        (folder / name).unlink()
    shutil.move("a", "b")
    later = {"scheme": ["mine", "cpe-only", "nr-ptrs"]}
    table = score("b", "b/waveform.sigmf-data", overrides=later).table
    assert table.status.tolist() == ["ok", "ok", "declined"]
    assert "no frames like its own" in table.note[2]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"link.cyclic_prefix_samples": "none", "link.channel_estimate": "known"},
            "cyclic_prefix_samples.*channel_estimate",
        ),
        ({"snr_db": [10, 20]}, "--design-snr-db"),
        ({"sweep.seed": [1, 2]}, "--set seed=1"),
        ({"scheme": "no-phn"}, "no scheme can be sent"),
    ],
)
def test_what_cannot_be_exported_is_refused_before_anything_is_written(folder, keys, cause):
    with pytest.raises(pb.InputError, match=cause):
        pb.export(on_a_bench("cpe-only"), "sent", overrides=keys)
    assert not list(folder.iterdir())


def test_an_export_does_not_overwrite_another(sent):
    with pytest.raises(pb.InputError, match="holds another export"):
        pb.export(on_a_bench("cpe-only"), sent)


def test_a_wrong_recording_gets_one_line_and_no_table(sent, folder):
    samples, rate = received(sent, loops=0.1)
    pb.export(on_a_bench("cpe-only", seed=2), "other", frames=8)
    noise = np.random.default_rng(0).normal(size=(1, 60000, 2)) @ [1, 1j]
    np.rint(samples.view(float) * 250 + 128).astype("u1").tofile("bytes.dat")
    samples.astype("<c8").tofile("floats.dat")
    raw = ("--sample-rate-hz", rate, "--format")
    cases = {
        "noise or another signal": [saved(noise, rate, "noise")],
        "another export": [saved(*played("other"), "theirs")],
        "too short": [saved(samples[:, :3000], rate, "short")],
        "give it with --sample-rate-hz": ["floats.dat", "--format", "cf32_le"],
        "choose one with --channel": [saved(samples.repeat(2, axis=0), rate, "two")],
        "noise can only be added": ["floats.dat", *raw, "cf32_le", "--snr-db", 30],
    }
    wrong_formats = [
        ["bytes.dat", *raw, "ci8"],
        *(["floats.dat", *raw, own] for own in ("ci16_le", "ci32_le", "cf32_be", "cf64_le")),
    ]
    for cause, words in [*cases.items(), *(("--format", words) for words in wrong_formats)]:
        done = command("score", sent, *words, "--out", "out")
        assert (done.returncode, cause in done.stderr, done.stderr.count("\n")) == (2, True, 1), done.stderr
        assert not (folder / "out").exists()
    assert score(sent, "bytes.dat", format="cu8", sample_rate_hz=rate).table.frames[0] == 5
    assert score(sent, "two.sigmf-meta", channel=1).table.frames[0] == 5

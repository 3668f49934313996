import os
import shutil
import signal
import subprocess
import time
from pathlib import Path
from unittest import mock

import psutil
import pytest

import phnbench as pb
from helpers import COMMAND, FIXED, chosen, coded, command, counts, layered, run, scenario
from phnbench.runner.agenda import Agenda

needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
IDEA = """\
function x = idea(rx)  % one frame
% needs: channel noise_power
turn = sum(conj(rx.channel .* rx.pilots) .* rx.subcarriers, 1);
x = rx.subcarriers ./ rx.channel .* exp(-1i * angle(turn));
end
"""
SMALL = {"subcarriers": 256, "fft_size": 320, "symbols_per_frame": 3}


@pytest.fixture(autouse=True)
def _fixed_pilots(monkeypatch):
    for kind in ("idea", "my-idea", "my idea", "a", "b"):
        monkeypatch.setitem(FIXED, kind, FIXED["cpe-only"])


def saved(text, name="idea.m", before_end=""):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text.replace("end\n", f"{before_end}\nend\n") if before_end else text, "utf-8")
    return [name]


def octaves(parent=None):
    return [own for own in psutil.Process(parent).children(recursive=True) if "octave" in own.name()]


def test_without_octave_the_way_to_install_it_is_named(folder, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = command("check", "idea", "--plugin", *saved(IDEA))
    assert (done.returncode, "apt install octave" in done.stderr) == (2, True)


@needs_octave
@pytest.mark.parametrize(
    "given",
    [scenario(channel="uma", count=16), coded(link=SMALL | {"channel_estimate": "dmrs"}, count=16), layered(count=4)],
    ids=["uncoded", "coded", "layers"],
)
def test_it_makes_the_errors_of_its_python_twin_and_no_octave_is_left(folder, given):
    table = run(
        given | {"scheme": ["idea", "cpe-only"]}, plugins=saved(IDEA, before_end="disp(x); fprintf('done')")
    ).table
    assert table.symbol_errors[0] == table.symbol_errors[1] > 0
    assert not octaves()


@needs_octave
def test_its_pilots_are_chosen_as_its_twins_are(folder, monkeypatch):
    monkeypatch.setattr("phnbench.simulation.trial.Trial.frames", 16)
    table = run(scenario(chosen("idea"), chosen("cpe-only"), count=4), plugins=saved(IDEA)).table
    assert (table.pilots[0], table.pilot_energy[0]) == (table.pilots[1], table.pilot_energy[1])


@needs_octave
def test_it_runs_where_it_lies_on_workers_and_a_finished_run_is_simulated_again(folder):
    plugins = saved(IDEA, "here/idea.m", "addpath ../common\nx = scaled(x);")
    saved("function y = scaled(x)\ny = x * load(sprintf('gain%d.txt', 1));\nend\n", "common/scaled.m")
    Path("here/gain1.txt").write_text("1")
    given = scenario("idea", count=300)
    first = run(given, plugins=plugins, workers=2, out="out")
    assert counts(first)[0][1:] == counts(run(scenario("cpe-only", count=300)))[0][1:]
    Path("common/scaled.m").write_text(Path("common/scaled.m").read_text().replace("x *", "-x *"))
    again = run(given, plugins=plugins, out="out")
    assert (again.simulated_frames, again.table.ser[0] > 2 * first.table.ser[0]) == (300, True)
    assert any("a finished run of it is simulated again" in note for note in again.notes)


@needs_octave
@pytest.mark.parametrize("is_changed", [False, True])
def test_an_unfinished_run_resumes_if_its_folder_is_unchanged(folder, is_changed):
    plugins, given, take = saved(IDEA, "here/idea.m"), scenario("idea", count=600), Agenda.take

    def stop(agenda, delivery):
        take(agenda, delivery)
        raise KeyboardInterrupt

    with mock.patch.object(Agenda, "take", stop), pytest.raises(pb.Interrupted):
        run(given, plugins=plugins, out="out")
    if is_changed:
        Path("here/weights.txt").write_text("1")
    resumed = run(given, plugins=plugins, out="out")
    assert resumed.simulated_frames == (600 if is_changed else 600 - 256)
    assert any("others that it reads were not checked" in note for note in resumed.notes) != is_changed
    assert run(given, plugins=plugins, out="out").simulated_frames == 600


@needs_octave
def test_it_starts_clean_for_each_set_of_parameters_and_each_snr(folder):
    kept = "persistent first; if isempty(first), first = [rx.params.gain, rx.noise_power]; end"
    check = "assert(first, [rx.params.gain, rx.noise_power]);"
    plugins = saved(IDEA, before_end=f"% parameter: gain = 1\n{kept}\n{check}")
    given = scenario("idea", count=4, snr_db=[10, 20], sweep={"scheme.idea.gain": [1, 2]})
    assert set(run(given, plugins=plugins).table.status) == {"ok"}


@needs_octave
def test_parameters_and_help_mean_what_they_do_in_matlab(folder):
    values = {"a": "[1 2 3]", "b": "[1; 2]", "c": "[1, 2; 3, -4]", "d": "2^3", "e": "-pi/4", "f": "Inf", "g": "[1 2]'"}
    lines = [f"% parameter: {key} = {text}\nassert(rx.params.{key}, {text});" for key, text in values.items()]
    lines += ["% Needs: Signal Processing Toolbox", "% Parameters: rx = the frame", "x = sparse(x); warning('mind');"]
    text = IDEA.replace("idea(rx)", "decode(rx, varargin)").replace("end\n", "\n".join([*lines, "end\n"]))
    plugins = saved(text + "function y = other(v)\n% domain: time\ny = v;\nend\n", "decode.m")
    results = run(scenario({"kind": "decode", **FIXED["cpe-only"]}, "cpe-only", count=4), plugins=plugins)
    assert results.table.symbol_errors[0] == results.table.symbol_errors[1]
    assert any("got a warning: mind" in note for note in results.notes)


@needs_octave
def test_it_may_decline_a_modulation(folder):
    plugins = saved(IDEA, before_end="% modulations: qpsk 16qam\nassert(rx.link.bits <= 4);")
    given = scenario("idea", "no-phn", count=2, sweep={"link.modulation": ["16qam", "64qam"]})
    assert run(given, plugins=plugins).table.status.tolist() == ["ok", "ok", "declined", "ok"]
    assert [check for check in pb.check("idea", plugins=plugins) if check.problem] == []


@needs_octave
def test_two_files_may_have_helpers_of_one_name(folder):
    for name, gain in (("a", 1), ("b", -1)):
        saved(
            IDEA.replace("idea", name), f"{name}/{name}.m", "if ~exist('helper'), addpath lib, end, x = x * helper();"
        )
        saved(f"function y = helper()\ny = {gain};\nend\n", f"{name}/lib/helper.m")
    table = run(scenario("a", "b", count=300, snr_db=[25, 26]), plugins=["a/a.m", "b/b.m"]).table
    assert table.ser.round().tolist() == [0, 0, 1, 1]


@needs_octave
def test_parameters_are_keys_and_their_text_and_the_path_stay_text(folder):
    text = "'); exit(3); %\" ü $(x)"
    declared = "% parameter: gain = 2, A gain\n% param: word = 'a b'\n% parameter: taps = [1 .5]\n"
    declared += "% multiplications: gain*K + P"
    check = "assert(numel(rx.params.word) >= 21 && rx.params.taps(2) == 0.5 && isa(rx.params.gain, 'double'));"
    plugins = saved(IDEA, 'it\'s "a"; exit/my idea.m', f"{declared}\n{check}\nx = x * rx.params.gain;")
    schemes = [
        {"kind": "my-idea", "word": text, "gain": 1},
        {"kind": "my idea", "word": text, "gain": 1.5, "label": "b"},
    ]
    results = run(scenario(*schemes, "cpe-only", count=4, snr_db=25), plugins=plugins)
    assert results.table.ser[1] > results.table.ser[0] == results.table.ser[2]
    declared = dict(results.ranking[["scheme", "multiplications_per_symbol"]].to_numpy())
    assert (declared["my idea"], declared["b"]) == (256 + 30, 384 + 30)


@needs_octave
def test_it_may_return_variances_or_llrs_and_use_the_decoder(folder):
    body = """
    variances = rx.noise_power ./ abs(rx.channel) .^ 2;
    metric = exp(-abs(x(:) - rx.data_amplitude(:) * rx.constellation.') .^ 2 ./ variances(:)) + 1e-300;
    llrs = reshape(log(metric * (1 - rx.labels)) - log(metric * rx.labels), [size(x), rx.link.bits]);
    % needs: decoder
    [extrinsic, passed] = rx.decoder(llrs);
    assert(all(passed) && isequal(size(extrinsic), size(llrs)));"""
    plugins = [
        saved(IDEA.replace("x = idea", f"[x, {name}] = by_{name}"), f"by_{name}.m", body)[0]
        for name in ("variances", "llrs")
    ]
    results = run(coded("by_variances", "by_llrs", link=SMALL, snr_db=18, count=4, metrics=["gmi"]), plugins=plugins)
    assert results.failures == {}
    assert (results.table.bler.max(), results.table.gmi[0]) == (0, pytest.approx(results.table.gmi[1], rel=1e-3))
    assert results.table.decoder_iterations.min() >= 1


@pytest.mark.slow
@needs_octave
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("x = x(0);", "subscripts must be.* at line 5 of idea.m"),
        ("x = rx.phase_statistics;", "line 5 of idea.m.*% needs:"),
        ("x = dftmtx_of_no_package(4);", "pkg load"),
        ("x = (;", "parse error near line 5"),
        ("exit(4);", "crash or exit, with status 4"),
        ("kill(getpid(), 9);", "crash or exit"),
        ("while true, end", "took over 0.5 s for one frame"),
        ("x = x.';", "returned estimates of 3 by 256; return 256 by 3"),
        ("x = {x};", "no array of numbers"),
        ("x = x * NaN;", "not finite"),
    ],
)
def test_a_fault_fails_that_scheme_alone(folder, line, cause):
    plugins = saved(IDEA, before_end=line) + saved(IDEA, "good/fine.m")
    given = scenario({"kind": "idea", "time_limit_s": 0.5}, "fine", link=SMALL, count=2, snr_db=[10, 20])
    table = run(given, plugins=plugins).table
    assert table.status.tolist() == ["failed", "failed", "ok", "ok"]
    assert table.note[:2].str.contains(cause).all(), table.note[0]
    assert not octaves()


@needs_octave
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1;", "must start with a function"),
        (IDEA + "% parameter: a = 2 * pi", "no blank in its value"),
        (IDEA.replace("channel n", "chanel n"), "did you mean 'channel'"),
    ],
)
def test_a_file_that_is_no_receiver_is_named(folder, text, cause):
    assert cause in command("check", "idea", "--plugin", *saved(text)).stderr


@pytest.mark.slow
@needs_octave
@pytest.mark.skipif(not psutil.LINUX, reason="only Linux ends a child with its parent")
def test_a_busy_octave_does_not_outlive_a_killed_run(folder):
    plugins = saved(IDEA, before_end=f"fclose(fopen('{folder}/busy', 'w')); while true, end")
    words = ["run", "three-path", "--plugin", *plugins, "--set", "scheme=idea", "--workers", "1"]
    with subprocess.Popen(
        [*COMMAND, *words], stderr=subprocess.DEVNULL, env=os.environ | {"TMPDIR": str(folder)}
    ) as process:
        while not (folder / "busy").exists() and process.poll() is None:
            time.sleep(0.05)
        (octave,) = octaves(process.pid)
        process.send_signal(signal.SIGKILL)
    for _ in range(100):
        if not octave.is_running() or octave.status() == psutil.STATUS_ZOMBIE:
            return
        time.sleep(0.05)
    pytest.fail("Octave is still running")


@needs_octave
def test_a_new_one_passes_the_checks(folder):
    assert "--plugin my_idea.m" in command("new", "my-idea", "--language", "matlab").stdout
    assert [check for check in pb.check("my-idea", plugins=["my-idea/my_idea.m"]) if check.problem] == []

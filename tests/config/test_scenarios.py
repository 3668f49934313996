import codecs
import json

import pandas as pd
import pytest

import phnbench as pb
from helpers import SMALL_TOML, counts, run, scenario, without_trials
from phnbench.config.scenario import bundled, load
from phnbench.discovery.registry import Registry

SAVED = {
    "bom": codecs.BOM_UTF8 + SMALL_TOML.encode(),
    "utf-16": SMALL_TOML.encode("utf-16"),
    "utf-16-be": SMALL_TOML.encode("utf-16-be"),
    "cp1252": SMALL_TOML.encode("cp1252"),
    "crlf": SMALL_TOML.replace("\n", "\r\n").encode(),
    "spelling": SMALL_TOML.replace("16qam", "16-QAM")
    .replace('"uma"', '"UMa"')
    .replace("cpe-only", "CPE only")
    .encode(),
}
PAIR = {"kind": "pair", "transmitter": "data-only", "compensator": {"kind": "common-phase"}}
BAD = [
    ({"link.subcariers": 64}, "link.subcariers: unknown key .* did you mean 'subcarriers'"),
    ({"channel.kind": "umaa"}, "channel.kind: unknown channel kind .* did you mean 'uma'"),
    ({"scheme.rs-ls.U": 3}, r"scheme\[1\].U: .* did you mean 'components'"),
    ({"scheme.rs-lss.guard": 3}, "unknown scheme 'rs-lss'; did you mean 'rs-ls'"),
    ({"snr_db": [1, float("nan")]}, "snr_db: must be a finite number"),
    ({"snr_db": []}, "snr_db: needs from 1"),
    ({"snr_db": {"start": 0, "stop": 30, "step": 1e-9}}, "snr_db.step: .*limit"),
    ({"snr_db": {"start": 0, "stop": 30, "step": 0}}, "snr_db.step: .*never leads"),
    ({"oscillator.rx.variance_rad2_per_s": -1}, "oscillator.rx.variance_rad2_per_s: must be non-negative"),
    ({"channel": {"kind": "taps", "delays_s": [0, 1e-9], "gains": [1]}}, "channel.gains: .* lengths must be equal"),
    ({"channel": {"kind": "taps", "delays_s": [0, 0], "gains": [1, -1]}}, "channel: the paths cancel"),
    ({"channel": {"kind": "taps", "gains": [1]}}, "channel.delays_s: is missing"),
    ({"channel": {"kind": "taps", "delays_s": [0, 1e-9], "gains": [0, -3]}}, "channel.gains: look like levels in dB"),
    ({"channel": {"kind": "tdl", "model": "TDL-A"}}, "channel.model: .* did you mean 'A'"),
    ({"channel.los": "yes"}, "channel.los: must be true or false"),
    ({"channel.tx_array": [4]}, "channel.tx_array: must be a list of 2"),
    ({"scheme.rs-ls.guard": 200}, r"scheme\[1\].guard: .* wider than the band"),
    ({"scheme": ["no-phn", PAIR]}, r"scheme\[1\].compensator: .* needs 1 or more pilots"),
    ({"scheme": [PAIR | {"transmitter": "time-pilots"}]}, "compensator: .* laid out in time"),
    ({"scheme": ["cpe-only", "cpe-only"]}, "two schemes are called 'cpe-only'"),
    ({"scheme": []}, "no scheme to run"),
    ({"link.subcarriers": 10**9}, "link.subcarriers: .*limit"),
    ({"link.subcarriers": 64.5}, "must be a whole number"),
    ({"link.modulation": "8psk"}, "link.modulation: unknown modulation"),
    ({"stop.max_frames": 10**15}, "stop.max_frames: .*limit"),
    ({"stop": {"min_frames": 9, "max_frames": 8}}, "stop.min_frames"),
    ({"sweep": {"seed": list(range(999)), "link.carrier_hz": list(range(1, 999))}}, "sweep: .*limit"),
    ({"sweep": {"link.modulation": []}}, "sweep.link.modulation: needs at least one"),
    ({"code.mcs": 29}, "code.mcs: MCS table 1 has the indices 0 to 28, not 29"),
    ({"code": {"mcs": -1, "mcs_table": 4}}, "code.mcs: MCS table 4 has the indices 0 to 26"),
    ({"code": {"mcs": 3, "mcs_table": 5}}, "code.mcs_table: must be 1 or 2 or 3 or 4"),
    ({"code.mcs": 22}, "code.mcs: .* is 64qam, and link.modulation is 16qam"),
    ({"code": {"mcs": 16, "rate": 0.5}}, "code.rate: give mcs or rate, not both"),
    ({"code": {}}, "code.mcs: is missing"),
    ({"code.rate": 0.96}, "code.rate: must be at most 0.95"),
    ({"link.channel_estimate": "dmrs", "link.dmrs_symbols": [0, 1]}, "link.dmrs_symbols: 1 lies outside the frame"),
    ({"link.channel_estimate": "dmrs", "link.dmrs_symbols": []}, "link.dmrs_symbols: needs at least one"),
    ({"link.channel_estimate": "dmrs"}, "link.symbols_per_frame: .* needs at least 2"),
    ({"channel.speed_m_per_s": -1}, "channel.speed_m_per_s: must be non-negative"),
    ({"target_bler": 0.1}, "target_bler: needs a coded link"),
    ({"snr_db": "atuo"}, "snr_db: .* did you mean 'auto'"),
    ({"format": 2}, "format: .* upgrade"),
]


@pytest.mark.parametrize("form", SAVED)
def test_a_file_means_the_same_however_it_was_saved(path, folder, form):
    (folder / "saved.toml").write_bytes(SAVED[form])
    pd.testing.assert_frame_equal(run("saved.toml").table, run(path).table)


@pytest.mark.parametrize(("overrides", "message"), BAD)
def test_bad_input_names_the_file_the_key_and_the_cause(path, folder, overrides, message):
    with pytest.raises(pb.InputError, match=f"^small.toml: .*{message}"):
        run(path, overrides=overrides, out="out")
    assert not (folder / "out").exists()


def test_each_point_of_a_sweep_equals_its_own_run(path):
    sweep = {"link": {"modulation": ["QPSK", "64-QAM"]}, "scheme.rs-ls.components": [1, 3], "channel.kind": ["awgn"]}
    table = run(path, overrides={"sweep": sweep}).table
    alone = run(path, overrides={"link.modulation": "64qam", "scheme.components": 3, "channel": {"kind": "awgn"}}).table
    chosen = table[(table["link.modulation"] == "64qam") & (table["scheme.rs-ls.components"] == 3)]
    assert len(table) == 16
    assert chosen.symbol_errors.tolist() == alone.symbol_errors.tolist()


def test_a_star_reaches_the_oscillator_that_has_the_key_and_a_hopeless_level_is_noted(path):
    results = run(path, overrides={"oscillator.*.variance_rad2_per_s": 1e8, "scheme": "cpe-only, no-phn"})
    assert set(results.table.scheme) == {"cpe-only", "no-phn"}
    assert "of the power into ICI" in results.notes[0]


def test_keys_joined_by_a_comma_move_together():
    table = run(scenario("no-phn", sweep={"link.subcarriers, link.spacing_hz": [[64, 4e6], [128, 2e6]]})).table
    assert table[["link.subcarriers", "link.spacing_hz", "symbols"]].to_numpy().tolist() == [
        [64, 4e6, 16384],
        [128, 2e6, 32768],
    ]


def test_a_point_that_does_not_fit_is_declined_with_empty_figures():
    table = run(scenario("cpe-only", sweep={"link.subcarriers": [16, 256]})).table
    assert table.status.tolist() == ["declined", "ok"]
    assert table.loc[0, ["frames", "ser", "throughput"]].isna().all()
    assert "no room" in table.note[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", bundled())
@without_trials()
def test_a_bundled_scenario_runs_and_so_does_its_resolved_form(name):
    overrides = {"snr_db": 20, "stop.max_frames": 2}
    results = run(name, overrides=overrides)
    assert set(results.table.status[~results.table.note.str.contains("min_aclr_db")]) == {"ok"}
    resolved = json.dumps(load(name, Registry(), overrides).resolved)
    for file in bundled()[name].parent.glob("*.csv"):
        resolved = resolved.replace(f'"{file.name}"', json.dumps(str(file)))
    assert counts(run(json.loads(resolved))) == counts(results)

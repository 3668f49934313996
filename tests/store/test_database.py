import os
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import phnbench as pb
from helpers import COUNTS, run, scenario
from phnbench.store.database import writing

STORES = Path(__file__).with_name("specimens")


def test_a_second_run_on_a_folder_is_turned_away(folder):
    with writing(folder / "out"), pytest.raises(pb.InputError, match="another run is using this folder"):
        run(scenario("no-phn"), out="out")


def changed(query):
    def change(path):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(query)

    return change


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(b"not a store" * 99), "damaged"),
        (lambda path: os.truncate(path, 9000), "damaged"),
        (changed("UPDATE batches SET sums = replace(sums, '256', '255')"), "damaged"),
        (changed("DROP TABLE batches"), "damaged"),
        (changed("PRAGMA user_version = 99"), "newer"),
    ],
)
def test_a_damaged_or_newer_store_is_refused_and_left_as_it_is(folder, damage, message):
    run(scenario("no-phn"), out="out")
    path = folder / "out/results.sqlite"
    damage(path)
    before = path.read_bytes()
    for attempt in (lambda: run(scenario("no-phn"), out="out"), lambda: pb.report("out")):
        with pytest.raises(pb.InputError, match=message):
            attempt()
    assert path.read_bytes() == before


def restore(version):
    with closing(sqlite3.connect("results.sqlite")) as db:
        db.executescript((STORES / f"format-{version}.sql").read_text("utf-8"))
    return pd.read_csv(STORES / f"format-{version}.csv")


@pytest.mark.parametrize(
    ("version", "figures"),
    [
        (1, ["throughput"]),
        (2, ["bler", "goodput", "payload_bits"]),
        (3, ["bler", "goodput"]),
        ("3-defaults", ["bler", "goodput", "mcs"]),
        (4, ["bler", "goodput", "mcs", "mcs_table"]),
    ],
)
def test_a_store_of_each_format_opens_whole_and_is_left_as_it_is(folder, version, figures):
    expected, before = restore(version), (folder / "results.sqlite").read_bytes()
    table = pb.report(folder, out="out", figures=version == 2).table
    assert table[COUNTS].fillna(-1).to_numpy().tolist() == expected[COUNTS].fillna(-1).to_numpy().tolist()
    for name in figures:
        assert table[name].astype(float).tolist() == pytest.approx(expected[name].tolist(), nan_ok=True)
    assert (folder / "results.sqlite").read_bytes() == before


def test_a_stored_breakdown_and_family_come_back(folder):
    restore(3)
    row = pb.report(folder).ranking.iloc[1]
    assert (row.scheme, row.family, round(row.quiet_gap_db, 2)) == ("cpe-only", "common-phase", 2.15)


def test_a_run_into_a_store_of_format_one_keeps_its_counts_and_marks_it_as_newer(folder):
    def read(query):
        with closing(sqlite3.connect("results.sqlite")) as db:
            return set(db.execute(query))

    restore(1)
    old = read("SELECT * FROM batches")
    run(scenario("no-phn"), out=folder)
    assert old < read("SELECT * FROM batches")
    assert read("PRAGMA user_version") == {(4,)}


# What the specimen "3-defaults" ran, and the keys that were its defaults.
BLOCKS = {"snr_db": 12, "link": {"resource_blocks": 2}, "scheme": ["no-phn"], "stop": {"max_frames": 16}}
OLD_SCENARIOS = {
    "fading": BLOCKS | {"channel": {"kind": "tdl"}, "code": {"mcs": 9}},
    "moving": BLOCKS | {"channel": {"kind": "tdl", "speed_m_per_s": 30}, "code": {"mcs": 9}},
    "adapting": BLOCKS | {"channel": {"kind": "awgn"}, "code": {"mcs": "auto"}},
}
OLD_KEYS = {"link.symbols_per_frame": 1, "link.cyclic_prefix_samples": "endless", "code.iterations": 12}
OLD_KEYS |= {"link.tx_phase_noise": "after-channel", "channel.normalise": "drop", "code.mcs_table": 1}


def run_again(name, out, **overrides):
    return run(OLD_SCENARIOS[name] | {"name": name}, out=out, overrides=overrides)


def test_the_old_keys_and_the_resolved_scenarios_of_an_old_store_bring_its_counts_back(folder):
    expected = restore("3-defaults").set_index("scenario")
    assert pb.report(folder, out="old").table.mcs_table.dropna().tolist() == [1]
    for name in ("fading", "adapting"):
        for results in (run_again(name, None, **OLD_KEYS), run(f"old/resolved/{name}.toml")):
            assert results.table[COUNTS].iloc[0].tolist() == expected.loc[name, COUNTS].tolist()


@pytest.mark.parametrize(
    ("name", "overrides", "difference"),
    [
        ("fading", {}, "link.symbols_per_frame changed from 1 to 14"),
        ("moving", OLD_KEYS, "the ICI of Doppler changed from left out to simulated"),
        ("adapting", OLD_KEYS | {"code.mcs_table": "none"}, r"code.mcs_table changed from 1 to \[1, 2, 4\]"),
    ],
)
def test_the_counts_of_an_old_store_are_never_taken_for_those_of_the_new_link(folder, name, overrides, difference):
    restore("3-defaults")
    fresh = run_again(name, "new", **overrides)
    with pytest.raises(pb.InputError, match=difference):
        pb.report([folder, "new"])
    assert run_again(name, folder, **overrides).simulated_frames == fresh.simulated_frames > 0

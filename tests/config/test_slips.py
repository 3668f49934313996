import re
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import phnbench as pb
import phnbench_schemes
from helpers import SMALL_TOML, WIENER, counts, run, scenario
from phnbench.config.overrides import parse_assignment
from phnbench.config.scenario import bundled, load
from phnbench.config.settings import Settings
from phnbench.discovery.registry import Registry
from phnbench.statistics.stopping import Stop

BASE = scenario("no-phn", link={"subcarriers": 256, "spacing_hz": 120e3}, oscillator={"rx": "tr38803-ue"}, count=8)
TDL = {"kind": "tdl"}
NR_PREFIX = {"link.cyclic_prefix_samples": "nr"}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"link.spacing_hz": 120}, "link.spacing_hz is 120, .* in kHz, write 120e3"),
        ({"link.carrier_hz": 90e6}, "link.carrier_hz is 90e6, .* write 90e9"),
        ({"link.cyclic_prefix_s": 586e-6}, "link.cyclic_prefix_s is 586e-6, .* write 586e-9"),
        ({"channel": TDL | {"delay_spread_s": 30e-6}}, r"\d% of the channel's power lies beyond a whole symbol"),
        (
            {"channel": TDL | {"delay_spread_s": 10e-6}} | NR_PREFIX,
            r"\d% of the channel's power lies beyond the prefix",
        ),
        (
            {"channel": TDL | {"speed_m_per_s": 350}, "link.carrier_hz": 2e9},
            "speed_m_per_s is 350, .* km/h, write 97.22",
        ),
        ({"channel": {"kind": "uma", "distance_m": 0.1}}, "channel.distance_m is 0.1, .* km, write 100"),
        ({"channel": {"kind": "uma", "element_spacing_wavelengths": 0.0017}}, "wavelengths is 1.7e-3, .* metres"),
        ({"channel": {"kind": "paths", "delays_s": [0], "gains": [1], "zoa_deg": [1.57]}}, "radians, write 89.95"),
        ({"oscillator.rx": WIENER | {"variance_rad2_per_s": 0.1}}, "rx.variance_rad2_per_s is 0.1, .* for a symbol"),
        ({"oscillator.rx": WIENER | {"carrier_hz": 28}}, "oscillator.rx.carrier_hz is 28, .* write 28e"),
        (
            {"oscillator.rx": {"kind": "wiener", "level_dbc_hz": 95, "level_offset_hz": 1}},
            "minus sign.*level_offset_hz",
        ),
        ({"oscillator.rx.offset_hz": 0.1}, "oscillator.rx.offset_hz is 0.1"),
        ({"oscillator.rx.shift_db": -100}, "shift_db is -100"),
        ({"snr_db": [10, 30, 100, 300]}, "looks like linear ratios.*step of 20 dB .* too wide"),
        ({"scheme": [{"kind": "no-phn", "label": "None"}]}, "pandas reads the name 'None'"),
        ({"scheme": ["nr-dft-s"], "link": {"resource_blocks": 22}}, "would not schedule 22"),
    ],
)
def test_a_likely_slip_is_named(overrides, message):
    assert re.search(message, " ".join(run(BASE, overrides=overrides).notes))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"link.carrier_hz": 90}, "link.carrier_hz: is 90 Hz, below the link's bandwidth"),
        ({"channel": {"kind": "taps", "delays_s": [0, 0.2, 0.5], "gains": [1, 1, 1]}}, "delays_s: span 0.5 s"),
        ({"channel": {"kind": "paths", "delays_s": [0, 20], "gains": [1, 1]}}, "delays_s: span 20 s"),
        ({"scheme": [{"kind": "no-phn", "label": label} for label in ("A", "A ")]}, "look alike"),
        ({"scheme": [{"kind": "no-phn", "label": label} for label in ("=x", "'=x")]}, "look alike"),
        ({"scheme": ["no-phn", {"kind": "no-phn", "label": " "}]}, "two schemes are called 'no-phn'"),
    ],
)
def test_a_sure_slip_is_refused(overrides, message):
    with pytest.raises(pb.InputError, match=message):
        run(BASE, overrides=overrides)


def test_every_key_with_a_unit_has_a_plausible_range_and_no_bundled_scenario_leaves_one():
    for cls in (
        *(entry.component for entry in Registry().entries if entry.origin == "phnbench"),
        pb.Link,
        Settings,
        Stop,
    ):
        for field in attrs.fields(cls):
            if field.init and re.search(r"_(hz|s|db|deg|m|wavelengths|samples)$", field.name):
                assert field.metadata["plausible"], (cls, field.name)
    for name in bundled():
        assert [case.settings.warnings() for case in load(name, Registry()).cases if case.settings.warnings()] == []


def test_a_plugins_field_can_declare_a_range_for_the_link():
    @attrs.frozen
    class Windowed(phnbench_schemes.NoPhaseNoise):
        window_s: float = pb.param(1e-6, plausible=lambda link: (1e-9, 1 / link.spacing_hz))

    assert run(BASE | {"scheme": [Windowed()]}).notes == []
    assert (
        "scheme[0].window_s is 20, where 1e-9 to 8.333e-6" in run(BASE | {"scheme": [Windowed(window_s=20)]}).notes[0]
    )


def test_the_oscillator_command_doubts_a_carrier_too():
    assert "carrier_hz is 90, " in pb.oscillator("tr38803-ue", carrier_hz=90).warnings[0]


@pytest.mark.parametrize("order", [32, 8, 0, 2])
def test_a_qam_that_is_not_square_is_refused(order):
    with pytest.raises(pb.InputError, match="square QAM"):
        pb.Qam(order)


def test_numpy_and_pandas_values_work_as_pythons_own():
    def both(whole, real, listed):
        link = pb.Link(subcarriers=whole(64), carrier_hz=real(140e9), symbols_per_frame=whole(2))
        schemes = [phnbench_schemes.RsLs(sequence=listed([1, 1, -1]), max_components=whole(3))]
        sweep = {"link.spacing_hz, seed": listed([[1e6, 1], [2e6, 2]]), "channel.gains": [listed([1.0, 0.5])]}
        keys = {"link": link, "snr_db": listed([10, 20]), "target_ser": real(0.25), "oscillator": {"rx": "tr38803-ue"}}
        keys |= {"channel": {"kind": "taps", "delays_s": listed([0, 1e-9]), "gains": listed([1, 1])}, "sweep": sweep}
        results = run(scenario(*schemes, **keys), overrides={"stop.max_frames": whole(8)}, workers=whole(1))
        spectrum = pb.oscillator("tr38803-ue", carrier_hz=real(140e9), band_hz=listed([1e4, 1e6]))
        design = pb.design("three-path", real(20), sequence=listed([1, 1, -1]))
        return results.table.to_csv(), spectrum, design, pb.sample("uma-los", whole(2)).noise.tolist()

    plain = both(int, float, list)
    assert both(np.int64, np.float64, np.array) == both(np.uint8, np.float32, tuple) == plain
    assert counts(run(BASE | {"snr_db": pd.Series([10, 20])})) == counts(run(BASE | {"snr_db": range(10, 21, 10)}))
    with pytest.raises(pb.InputError, match="rounds: must be non-negative"):
        phnbench_schemes.PhaseSmoother(rounds=np.int64(-2))


def test_a_plugins_array_field_stays_an_array():
    @attrs.frozen(eq=False)
    class Weighted(phnbench_schemes.NoPhaseNoise):
        weights: np.ndarray = pb.param()

    assert isinstance(Weighted(weights=np.ones(3)).weights, np.ndarray)


def test_numbers_and_the_home_folder_mean_what_was_meant(folder, monkeypatch):
    typed = {"a=.01": 0.01, "a=10.": 10, "a=.1,-.5, 2.": [0.1, -0.5, 2], "a=1.e3": 1e3, "a=v1.": "v1.", "a=True": True}
    assert {text: parse_assignment(text)[1] for text in typed} == typed
    monkeypatch.setenv("HOME", str(folder / "home"))
    run(BASE, out="~/x")
    assert len(pb.report("~/x").table) == len(run(Path("~/x/resolved/test.toml")).table) == 1
    assert [path.name for path in folder.iterdir()] == ["home"]


PASTED = {
    "a Markdown fence": lambda text: f"```toml\n{text}\n```\n",
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "word processor": lambda text: re.sub('"(.*?)"', r"“\1”", text),
    "zero width": lambda text: text.replace("\n[", "\n\u200b["),
    "Python": lambda text: text.replace("false", "False").replace("[12, 16]", "[12., 16.]"),
}


@pytest.mark.parametrize("form", PASTED)
def test_a_pasted_scenario_is_read(path, folder, form):
    (folder / "pasted.toml").write_text(PASTED[form](SMALL_TOML), "utf-8")
    assert load("pasted.toml", Registry()).resolved == load(path, Registry()).resolved


@pytest.mark.parametrize(("name", "encoding"), [("Тест линии", "cp1251"), ("Référence", "cp1252"), ("Größe", "cp1252")])
def test_a_legacy_encoding_is_read_and_named(folder, name, encoding):
    (folder / "old.toml").write_bytes(
        f'name = "{name}"\nsnr_db = 9\nscheme = "no-phn"\nstop.max_frames = 8'.encode(encoding)
    )
    results = run("old.toml")
    assert (results.table.scenario[0], f"was read as {encoding}" in results.notes[0]) == (name, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (".".join("a" * 30000) + " = 1", "nests more than 32"),
        ("[" + ".".join("a" * 5000) + "]", "nests more than 32"),
        ("x = {" + ".".join(['"a"'] * 9000) + " = 1}", "nests more than 32"),
        ("snr_db = " + "[" * 5000 + "]" * 5000, "nests more than 32"),
        ("snr_db = " + "[" * 50 + "]" * 50, "nests more than 32"),
        ("snr_db = 10,5", "decimal point"),
        ("[link]\ncarrier_hz = 90 GHz", "takes no unit"),
        ("[link]\nmodulation = qpsk", "quotation marks"),
        ('file = "C:\\Users\\x.csv"', "write a path with /"),
    ],
    ids=lambda own: own[:20],
)
def test_a_scenario_that_cannot_be_read_names_its_cause(folder, text, message):
    (folder / "bad.toml").write_text(text)
    with pytest.raises(pb.InputError, match=message):
        run("bad.toml")


VALUES = st.recursive(
    st.sampled_from([0, -1, 3, 0.5, 1e300, 10**30, float("nan"), "", "auto", "uma", "none", True, None]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kind", "start", "stop", "mcs"]), inner)
    ),
    max_leaves=4,
)
WORDS = [
    "link",
    "code",
    "channel",
    "oscillator",
    "scheme",
    "stop",
    "sweep",
    "snr_db",
    "*",
    "tx",
    "0",
    "kind",
    "mcs",
    "max_frames",
    "subcarriers",
    "label",
]


@given(st.dictionaries(st.lists(st.sampled_from(WORDS), min_size=1, max_size=3).map(".".join), VALUES, max_size=3))
def test_any_override_is_taken_or_refused_clearly(overrides):
    try:
        assert load(BASE, REGISTRY, overrides).cases
    except pb.InputError as error:
        assert str(error).startswith("scenario: ")  # noqa: PT017


@given(st.integers(0, len(SMALL_TOML)), st.integers(0, 9), st.text("[]{}=.,\"'“”#\\\n\u00a0e1-", max_size=5))
def test_any_damage_to_a_scenario_is_read_or_refused_clearly(tmp_path_factory, place, length, text):
    (file := tmp_path_factory.getbasetemp() / "damaged.toml").write_text(
        SMALL_TOML[:place] + text + SMALL_TOML[place + length :], "utf-8"
    )
    try:
        assert load(file, REGISTRY).cases
    except pb.InputError as error:
        assert "damaged.toml: " in str(error)  # noqa: PT017


REGISTRY = Registry()

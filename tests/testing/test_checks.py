import pytest

import phnbench as pb
from helpers import PLUGIN, command

BUILT_IN = sorted(
    {e["kind"] for entries in pb.available().values() for e in entries if "kind" in e and e["origin"] == "phnbench"}
)


OTHERS = """
import attrs

class Frame(pb.Transmitter):
    def layout(self, link):
        return pb.Layout(pilots=np.zeros(link.subcarriers), data_energy=np.ones(link.subcarriers))

class Fading(pb.Channel):
    def draw(self, rng, drops, link):
        gains = rng.normal(size=(drops, 2))
        return pb.Paths(delays_s=[0, 1e-9], gains=gains)

    def mean_power(self, link):
        return 2

class Walk(pb.Oscillator):
    def draw(self, rng, frames, samples, link):
        return np.cumsum(rng.normal(0, 0.01, (frames, samples)), axis=1)

    def increment_variance(self, samples, link):
        return 1e-4 * np.arange(samples)

    def spectrum(self, offsets_hz, link):
        return 1e-4 * link.sample_rate_hz / (2 * np.pi * offsets_hz) ** 2
"""


# The kind, a text and its replacement, and the check that must then fail.
BROKEN = [
    ("mine", "* GAIN", "* np.ones((2, 1, 1, 1))", "shape"),
    ("mine", "* GAIN", "* np.nan", "finite"),
    ("mine", "* GAIN", "* np.random.uniform(0.999, 1)", "determinism"),
    ("mine", "        angle =", "        received.subcarriers[0] *= 1\n        angle =", "inputs unchanged"),
    ("mine", "* GAIN", "* np.exp(0.01j * angle.mean())", "frames independent"),
    ("mine", "* GAIN", "* 0.9", "clean recovery"),
    ("mine", "* GAIN", "* (1 + 0 * received.noise_power)", "side information"),
    ("mine", '("channel",)', '("channel", "true_phase")', "side information"),
    ("mine", "* GAIN", "* missing", "runs"),
    ("mine", '    kind = "mine"', '    kind = "mine"\n    pilots: int = 3', "keys"),
    (
        "mine",
        "    def compensate(self, received):",
        "    def compensate(self, r):\n"
        "        return r.layout.fill(r.link.qam.decide(self.soft(r) * r.layout.data_scale))\n"
        "    def soft(self, received):",
        "unbiased estimates",
    ),
    ("receiver", "* GAIN", "* 1j", "clean recovery"),
    ("frame", "np.ones(link.subcarriers)", "np.full(link.subcarriers, 1.1)", "energy and mask"),
    ("frame", "np.ones(link.subcarriers)", "np.full(link.subcarriers, 0.5)", "energy and mask"),
    ("frame", "np.ones(link.subcarriers)", "10.0 * (np.arange(link.subcarriers) % 16 == 0)", "energy and mask"),
    ("frame", "np.ones(link.subcarriers)", "np.ones(7)", "shape"),
    ("fading", "(drops, 2)", "(drops, 3)", "shape"),
    ("fading", "gains=gains", "gains=gains * np.nan", "finite"),
    ("fading", "gains = rng.", "gains = np.random.", "determinism"),
    ("fading", "gains=gains", "gains=gains / np.abs(gains).max()", "frames independent"),
    ("fading", "return 2", "return 1", "own statistics"),
    ("fading", "1e-9", "20", "units"),
    ("walk", "(frames, samples))", "(samples, frames))", "shape"),
    ("walk", "cumsum(rng.", "cumsum(np.random.", "determinism"),
    ("walk", "axis=1)", "axis=0)", "frames independent"),
    ("walk", "1e-4 * np.arange", "2e-4 * np.arange", "own statistics"),
    ("walk", "1e-4 * link", "2e-4 * link", "own statistics"),
]


@pytest.mark.slow
@pytest.mark.parametrize("kind", BUILT_IN)
def test_every_built_in_conforms(kind):
    assert [check for check in pb.check(kind) if check.problem] == []


@pytest.mark.parametrize("kind", sorted({row[0] for row in BROKEN}))
def test_the_plugins_conform_before_they_are_broken(folder, kind):
    (folder / "mine.py").write_text(PLUGIN + OTHERS)
    pb.testing.assert_conforms(kind, plugins=["mine.py"])


@pytest.mark.parametrize(("kind", "old", "new", "name"), BROKEN)
def test_each_check_catches_a_broken_plugin(folder, kind, old, new, name):
    (folder / "mine.py").write_text((PLUGIN + OTHERS).replace(old, new))
    with pytest.raises(AssertionError, match=f"{kind}: {name}: "):
        pb.testing.assert_conforms(kind, plugins=["mine.py"])


def test_the_check_command_says_how_to_fix_and_fails(folder):
    (folder / "mine.py").write_text(PLUGIN.replace('("channel",)', "()"))
    done = command("check", "mine", "--plugin", "mine.py")
    assert (done.returncode, "add 'channel' to its `needs`" in done.stdout) == (1, True)

"""The plugins that are parts of a link. Each has one method that must be written."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from phnbench.dsp.signal import Array, to_frequency
from phnbench.errors import InputError
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.parameters import param, require_attrs
from phnbench.link.paths import Paths
from phnbench.link.received import Received
from phnbench.link.spurs import Spur, Tones, as_spurs


@attrs.frozen(eq=False)
class Estimates:
    """Estimates with their own variances or LLRs, which the decoder and `gmi` then use in place of phnbench's own.

    Attributes:
        values: What `compensate` would otherwise return. With `llrs` they may be left out: the symbols are then decided
            bit by bit, and there is no EVM or throughput.
        variances: The mean of |value − sent|² at the layout's scale, in any shape that broadcasts to
            (frames, symbols, K).
        llrs: log(P(0)/P(1)) for the label bits b0, b1, … of TS 38.211 on each resource element, (frames, symbols, K,
            bits).
        channel: The β_k that the values were divided by, if the compensator estimated its own. phnbench then makes
            its LLRs with that.
    """

    values: ArrayLike | None = None
    variances: ArrayLike | None = attrs.field(default=None, kw_only=True)
    llrs: ArrayLike | None = attrs.field(default=None, kw_only=True)
    channel: ArrayLike | None = attrs.field(default=None, kw_only=True)


NORMALISE = (
    "Scale each channel draw (drop) to unit power; or only their average, which keeps the fading, as 3GPP "
    "counts the SNR"
)


@attrs.frozen
class Component:
    """A frozen attrs class whose fields are its scenario keys, and whose `kind` is its name there.

    `example` holds values for the keys without a default, for the conformance checks. `waivers` names checks that
    it rightly fails, each with the reason, which a report then shows.
    """

    kind: ClassVar[str] = ""
    citation: ClassVar[str] = ""
    example: ClassVar[Mapping[str, Any]] = {}
    waivers: ClassVar[Mapping[str, str]] = {}

    def __init_subclass__(cls) -> None:
        require_attrs(cls)

    def __reduce__(self) -> tuple[object, ...]:
        # Left to attrs, a class without slots would be pickled with only the fields of its nearest base that has slots.
        return _rebuilt, (type(self), attrs.asdict(self, recurse=False))


def _rebuilt(cls: type[Component], values: dict[str, object]) -> Component:
    component = object.__new__(cls)
    for name, value in values.items():
        object.__setattr__(component, name, value)
    return component


def kind_of(component: type[Component]) -> str:
    """Return a class's own kind, or else one made from its name."""
    return vars(component).get("kind") or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", component.__name__).lower()


@attrs.frozen
class Transmitter(Component, ABC):
    """Lays out a frame and maps data onto it."""

    @abstractmethod
    def layout(self, link: Link) -> Layout:
        """Return the frame for a link, or raise Declined if it does not fit."""

    def modulate(self, layout: Layout, symbols: Array) -> Array:
        """Return the sub-carriers that carry constellation points. Both are (frames, symbols, K)."""
        frames = layout.fill(symbols)
        return to_frequency(frames) if layout.domain == "time" else frames


@attrs.frozen
class Channel(Component, ABC):
    """Draws the beamformed paths of a batch of drops."""

    normalise: Literal["drop", "ensemble"] = param("drop", NORMALISE)
    flat_centre: int = param(0, "Force β_k = β_0 for |k| up to this, as the paper assumes", minimum=0)

    @abstractmethod
    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        """Return independent drops, at any scale. All randomness must come from `rng`.

        A link with several chains needs `Paths` with `matrices`.
        """

    @property
    def fixed(self) -> bool:
        """Whether all drops are the same. Schemes are then designed for this channel as it is."""
        return False

    def mean_power(self, link: Link) -> float | None:
        """Return the mean of |β_k|² over drops, chains and sub-carriers if known; None has it simulated."""
        return None

    def notes(self, link: Link) -> list[str]:
        """Return what a reader of the results should know, or raise InputError if the link cannot have this channel."""
        return []


@attrs.frozen
class Oscillator(Component, ABC):
    """Draws phase for a batch of frames. The link adds a uniform start, the carrier offset and the spurs."""

    offset_hz: float = param(
        0.0,
        "Carrier offset, unknown to the receiver",
        minimum=-1e12,
        maximum=1e12,
        plausible=lambda link: (10, 20 * link.spacing_hz),
    )
    spurs: tuple[Spur, ...] = param(
        (),
        "Tones, each as `{ offset_hz, level_dbc }`. They move with the carrier and `shift_db`, as the noise does",
        converter=as_spurs,
    )

    @abstractmethod
    def draw(self, rng: np.random.Generator, frames: int, samples: int, link: Link) -> Array:
        """Return θ in rad, (frames, samples), at `link.sample_rate_hz`. All randomness must come from `rng`."""

    def increment_variance(self, samples: int, link: Link) -> Array | None:
        """Return var(θ[n] − θ[0]) for n = 0 … samples−1 if θ is Gaussian; None has the statistics simulated."""
        return None

    def spectrum(self, offsets_hz: Array, link: Link) -> Array | None:
        """Return L(f) in 1/Hz, the two-sided spectrum of θ at the link's carrier, if it is known."""
        return None

    def stated_carrier_hz(self) -> float | None:
        """Return the carrier at which its levels hold: its key `carrier_hz`, if it has one. None is the link's."""
        return getattr(self, "carrier_hz", None)

    def level_gain(self, link: Link) -> float:
        """Return the factor from its stated levels to the link's: the carriers' ratio squared, and any `shift_db`."""
        ratio = link.carrier_hz / (self.stated_carrier_hz() or link.carrier_hz)
        return float(ratio**2 * 10 ** (getattr(self, "shift_db", 0) / 10))

    def tones(self, link: Link) -> Tones:
        """Return its spurs at the link's carrier. One that builds on other oscillators must add theirs."""
        if type(self).tones is Oscillator.tones:
            for key, part in attrs.asdict(self, recurse=False).items():
                if isinstance(part, Oscillator) and part.tones(link):
                    name = kind_of(type(self))
                    raise InputError(f"has spurs, which {name} does not pass on; give them to {name} itself", key)
        return Tones.of(self.spurs).scaled(self.level_gain(link))

    def notes(self, link: Link) -> list[str]:
        """Return what a reader of the results should know, or raise InputError if the link cannot have this model."""
        return []


@attrs.frozen
class Impairment(Component, ABC):
    """Distorts the samples at one end of the link. phnbench scales the result, and finds its linear gain."""

    @abstractmethod
    def apply(self, rng: np.random.Generator, samples: Array, link: Link) -> Array:
        """Return the distorted samples, in the same shape. All randomness must come from `rng`.

        `samples` is complex with a mean power of 1, and its last axis is one period of an OFDM symbol. A transmitter's
        are oversampled at least four times, so their rate is `link.spacing_hz` times that axis's length.
        """

    def notes(self, link: Link) -> list[str]:
        """Return what a reader of the results should know, or raise InputError if the link cannot have this model."""
        return []


@attrs.frozen
class Compensator(Component, ABC):
    """Turns what was received into estimates of the data symbols.

    `needs` lists the side information that it is given: "channel", "channel_variance", "reference", "noise_power",
    "phase_statistics", "decoder" and, for a bound alone, "true_phase". `domains` lists the kinds of layout that it can
    use. Compensators of one `family` share their core; it is the kind when absent.

    On a link with several chains it gets each layer as a frame of its own, after the link's detector. With
    `layered = True` it gets all chains at once, as a `LayeredReceived`.
    """

    family: ClassVar[str] = ""
    layered: ClassVar[bool] = False
    needs: ClassVar[Collection[str]] = ()
    domains: ClassVar[Collection[str]] = ("frequency",)

    @abstractmethod
    def compensate(self, received: Received) -> Array | Estimates:
        """Return unbiased estimates of the frames as the layout has them, (frames, symbols, K).

        Only the data's resource elements are read. phnbench divides by their amplitude, decides and scores. On a coded
        link it makes the LLRs too, unless an `Estimates` brings its own variances or LLRs. Where a resource
        element has both a pilot and data, return the data alone: `layout.without_pilots` takes the pilot off.
        """

    def check(self, layout: Layout, link: Link) -> None:
        """Raise Declined if this compensator cannot use the frame."""

    def multiplications(self, link: Link, layout: Layout, rounds: float) -> float | None:
        """Return the real multiplications for one OFDM symbol, if it declares them.

        `rounds` is the mean for a symbol of what it has told `received.count_rounds`. Leave out the link's FFT, channel
        estimate, LLRs and decoder. A complex product is 4, an FFT of n points 2n·log2(n), and solving for n real
        unknowns n³/6 + n².
        """
        return None

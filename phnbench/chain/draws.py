"""The random draws of a chunk of frames, made once and used by every scheme and SNR."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from typing import cast

import numpy as np

from phnbench.chain.environment import Environment, draw_phase, stream
from phnbench.coding.mapping import Mapping
from phnbench.coding.transport import TransportBlock
from phnbench.dsp.signal import Array, complex_normal, phasor, random_words, read_only, stacked
from phnbench.link.interfaces import Oscillator
from phnbench.link.layout import Layout
from phnbench.link.link import Link
from phnbench.link.paths import Paths, relative_powers
from phnbench.link.spurs import draw_tones

_MAX_REACH = 8
# A path with less of its drop's power does not lengthen the transmitter's phase.
_UNHEARD = 1e-5


@lru_cache(maxsize=32)
def _mapping(block: TransportBlock, is_data: bytes, link: Link) -> Mapping:
    return Mapping(block, np.frombuffer(is_data, bool).reshape(link.shape), link.qam.bits, layers=link.layers)


def mapping_of(environment: Environment, layout: Layout) -> Mapping:
    return _mapping(cast(TransportBlock, environment.block), layout.is_data.tobytes(), environment.link)


def _roles(role: str, chains: int) -> list[str]:
    """Return a stream's name for each chain. The first chain draws the same however many there are."""
    return [role, *(f"{role} {chain}" for chain in range(1, chains))]


def _reach(paths: Paths, link: Link) -> int:
    """Return how many symbols before and after the frame the delays reach into."""
    longest = np.abs(paths.delays_s).max() * link.sample_rate_hz
    return min(int(longest / link.symbol_samples) + 1, _MAX_REACH)


def _tx_margin(paths: Paths, link: Link) -> int:
    """Return the samples of the transmitter's phase on either side of the frame that delayed paths carry in."""
    if not link.tx_before_channel:
        return 0
    powers = relative_powers(paths)
    heard = powers > _UNHEARD * powers.sum(axis=1, keepdims=True)
    longest = np.rint(np.abs(paths.delays_s[heard]).max() * link.sample_rate_hz)
    return min(math.ceil(longest / link.symbol_samples), _MAX_REACH) * link.symbol_samples


class Data:
    """The data of the first `frames` frames of chunk `index`.

    Whole chunks are always drawn, so a frame does not depend on how many others are used. After the axis of the frames,
    arrays have one for the layers, the receive chains, or an end's oscillators.
    """

    def __init__(self, environment: Environment, index: int, frames: int) -> None:
        self.environment = environment
        self.index = index
        self.frames = frames
        self.link = environment.link

    def stream(self, role: str) -> np.random.Generator:
        """Return this chunk's random stream for one role."""
        return stream(self.environment.seed, self.index, role, *self.environment.branch)

    def _drawn(self, role: str, draw: Callable[[np.random.Generator], Array]) -> Array:
        """Return a row for each frame, of those that `draw` makes for the whole chunk."""
        return draw(self.stream(role))[: self.frames]

    def _octets(self, role: str, *shape: int) -> Array:
        count = self.environment.chunk_frames * math.prod(shape)
        return self._drawn(
            role, lambda rng: random_words(rng, -(-count // 8)).view(np.uint8)[:count].reshape(-1, *shape)
        )

    def _levels(self, role: str, symbols: int) -> Array:
        octets = [self._octets(name, symbols, 2 * self.link.subcarriers) for name in _roles(role, self.link.layers)]
        levels: Array = stacked(octets) & (self.link.qam.side - 1)
        return levels[..., ::2].repeat(2, axis=-1) if self.link.qam.bits == 1 else levels

    @cached_property
    def levels(self) -> Array:
        """Uncoded data for every place, (frames, layers, symbols, 2K), with the real and imaginary levels in turn."""
        return self._levels("data", self.link.shape[0])

    @cached_property
    def symbols(self) -> Array:
        return read_only(self.link.qam.symbols(self.levels))

    @cached_property
    def payloads(self) -> Array:
        """Each frame's transport block in bytes, (frames, A/8)."""
        return self._octets("payload", self._block.payload_bits // 8)

    @property
    def _block(self) -> TransportBlock:
        return cast(TransportBlock, self.environment.block)

    @cached_property
    def _words(self) -> Array:
        return self._block.encode(self.payloads)

    def data_for(self, layout: Layout) -> tuple[Array, Array]:
        """Return the levels and the points that a layout carries. All layouts share the same code words."""
        if not self.environment.code:
            return self.levels, self.symbols
        levels = mapping_of(self.environment, layout).levels(self._words)
        levels = levels.reshape(self.frames, self.link.layers, self.link.shape[0], -1)
        return levels, read_only(self.link.qam.symbols(levels))


class Draws(Data):
    """The data, drops, phase and noise of one chunk's first `frames` frames."""

    def __init__(self, environment: Environment, index: int, frames: int) -> None:
        super().__init__(environment, index, frames)
        drawn = environment.drawn_paths(index)
        self.paths, self.channel = environment.first_drops(drawn, frames)
        self.reach = _reach(drawn, self.link)
        self.tx_margin = _tx_margin(drawn, self.link)
        shape = (environment.chunk_frames, self.link.symbols_per_frame, self.link.fft_bins)
        roles = _roles("noise", self.link.rx_chains)
        self.noise = stacked([self._drawn(role, lambda rng: complex_normal(rng, shape)) for role in roles])

    @property
    def responses(self) -> Array:
        """The channel with a row for each frame, also where it is fixed."""
        return self.channel.response.repeat(self.frames // len(self.channel.response), axis=0)

    @cached_property
    def neighbours(self) -> Array:
        """Data symbols on all sub-carriers, for `reach` symbols before the frame and as many after it."""
        return self.link.qam.symbols(self._levels("neighbours", 2 * self.reach))

    def _phase(self, end: str, oscillators: int, margin: int = 0) -> Array:
        """Return an end's phase, (frames, oscillators, samples), with a margin on either side of the frame."""
        environment = self.environment
        link = self.link
        oscillator: Oscillator = getattr(environment, end)
        # No window reaches the last prefix. Without it, a frame of one symbol has the same draws for any prefix.
        unused = link.prefix or 0
        samples = link.frame_samples + 2 * margin - unused
        draw = partial(draw_phase, oscillator, frames=environment.chunk_frames, samples=samples, link=link)
        drawn = stacked([self._drawn(role, draw) for role in _roles(f"{end} phase", oscillators)])
        # Slow drift can be huge. Only its change within the frame matters, and that fits single precision.
        start = drawn[..., :1]
        if oscillators > 1:
            start = drawn[:, :1, margin, None] if environment.locked[end] else drawn[..., margin, None]
        phase: Array = (drawn - start).astype(np.float32, copy=False)
        tones = environment.tones[end]
        if tones:
            draw = partial(
                draw_tones, tones, frames=environment.chunk_frames, samples=samples, rate_hz=link.sample_rate_hz
            )
            phase += stacked([self._drawn(role, draw) for role in _roles(f"{end} spurs", oscillators)])
        if oscillator.offset_hz:
            turns = oscillator.offset_hz / link.sample_rate_hz * np.arange(samples) % 1
            phase += (2 * np.pi * turns).astype(np.float32)
        return np.pad(phase, [(0, 0), (0, 0), (0, unused)]) if unused else phase

    @cached_property
    def tx_phase(self) -> Array:
        """(frames, oscillators, samples), from `tx_margin` before the first FFT window."""
        return self._phase("tx", self.link.tx_oscillators, self.tx_margin)

    @cached_property
    def rx_phase(self) -> Array:
        """(frames, oscillators, symbols, N), with the frame's uniform start."""
        phase = self._phase("rx", self.link.rx_oscillators)
        if not self.environment.silent:
            shape = (self.environment.chunk_frames, 1, 1)
            phase += self._drawn("start", lambda rng: rng.uniform(-np.pi, np.pi, shape)).astype(np.float32)
        return self.windows(phase)

    @cached_property
    def phase(self) -> Array:
        """The phase of both ends together, (frames, the receiver's oscillators, the transmitter's, symbols, N)."""
        return np.asarray(self.rx_phase[:, :, None] + self.windows(self.tx_phase[..., self.tx_margin :])[:, None])

    @cached_property
    def rotation(self) -> Array:
        """exp(j·`phase`) at each of the receiver's oscillators, for a transmitter that has one oscillator."""
        return phasor(self.phase[:, :, 0])

    @cached_property
    def rx_rotation(self) -> Array:
        return phasor(self.rx_phase)

    @cached_property
    def tx_rotations(self) -> list[Array]:
        """For each layer, (frames, samples)."""
        rotations = [phasor(phase) for phase in np.unstack(self.tx_phase, axis=1)]
        return rotations * (self.link.layers // len(rotations))

    def windows(self, samples: Array) -> Array:
        """Return the samples that the FFT sees, (…, symbols, N), of streams that start with the first."""
        link = self.link
        return samples[..., : link.frame_samples].reshape(*samples.shape[:-1], link.symbols_per_frame, -1)[
            ..., : link.fft_bins
        ]


def chunks(environment: Environment, frames: int, first: int = 0) -> Iterator[Draws]:
    """Yield the draws of some frames, from the chunk that starts at frame `first`."""
    size = environment.chunk_frames
    end = first + frames
    for start in range(first, end, size):
        yield Draws(environment, start // size, min(size, end - start))

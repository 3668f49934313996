"""Finds a carrier offset of up to two spacings, and takes it off.

With a known channel the offset is the one at which the pilots fit. An estimated channel is itself spoilt by the
offset, so there it is the one at which the reference symbols show a channel of few delays. Either way it is taken off
only if the pilots then fit far better, and a frame whose pilots fit as they are is not searched at all.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

import phnbench as pb
from phnbench_schemes.shared.view import View, samples_of, subcarriers_of

_PARTS = 4
_WHOLE = range(-2, 3)
_FINE_STEP = 1 / 8
# The logarithm of the likelihood ratio that makes an offset credible.
_EVIDENCE = 5
# The ICI of an offset that is too small to be searched for, over the noise.
_ESCAPING = 0.5
# That of a fifth of a spacing. A frame with more is searched, however strong its phase noise.
_MUCH_ICI = 0.15
# With this many pilots in a symbol the smoother follows more of an offset itself, and may be left this much more ICI.
_MANY_PILOTS, _MORE_ICI = 24, 5 / 3


def with_small_offset(prior: pb.Array, noise_power: float) -> pb.Array:
    """Return the variances of the phase's modes with those of a ramp, which the smoother then follows itself."""
    ramp = np.zeros(len(prior), np.float32)
    ramp[1::2] = np.arange(1.0, len(prior), 2) ** -4
    return np.asarray(prior + np.float32(_ESCAPING * noise_power * len(prior)) * ramp)


def _turned_back(link: pb.Link, samples: pb.Array, places: pb.Array, offsets: pb.Array) -> pb.Array:
    """`offsets` has one for each frame, in spacings, and `places` are those of the symbols in the frame."""
    rate = -2 * np.pi / link.fft_bins * offsets[..., None, None]
    starts = rate * link.symbol_samples * places[:, None] % (2 * np.pi)
    return pb.rotated(samples, (rate * np.arange(link.fft_bins)).astype(np.float32) + starts.astype(np.float32))


def _search(
    link: pb.Link,
    samples: pb.Array,
    places: pb.Array,
    quality: Callable[[pb.Array], pb.Array],
    near: pb.Array | None = None,
) -> pb.Array:
    """Return each frame's offset at which the sub-carriers at `places` are best, perhaps `near` a guess."""
    at = link.allocation.start + places
    centres, whole = (np.zeros(len(samples)), _WHOLE) if near is None else (near, range(1))

    def qualities(offsets: pb.Array, shifts: range) -> pb.Array:
        """Return (tries, shifts, frames) for offsets of (tries, frames)."""
        turned = _turned_back(link, samples, np.zeros(samples.shape[1]), offsets)
        bins = scipy.fft.fft(turned, norm="ortho", overwrite_x=True)
        return quality(np.moveaxis(bins.take(np.add.outer(shifts, at), axis=-1, mode="wrap"), 3, 1))

    parts = (np.arange(_PARTS) - _PARTS // 2) / _PARTS
    coarse = qualities(np.add.outer(parts, centres), whole).reshape(-1, len(samples))
    best = centres + np.add.outer(parts, whole).ravel()[coarse.argmax(axis=0)]
    below, above = qualities(np.add.outer([-_FINE_STEP, _FINE_STEP], best), range(1))[:, 0]
    bend = np.maximum(2 * coarse.max(axis=0) - below - above, 1e-20)
    return np.asarray(best + _FINE_STEP * np.clip((above - below) / (2 * bend), -1.5, 1.5))


def _misfit(layout: pb.Layout, seen: pb.Array, expected: pb.Array) -> tuple[pb.Array, pb.Array]:
    """Return the energy at each frame's pilot places that the pilots and a CPE do not explain, and its share."""
    seen = seen * layout.is_pilot[:, layout.pilot_places]
    left = seen - expected * pb.phasor(np.angle(np.vecdot(expected, seen)))[..., None]
    energy = pb.power(left).sum(axis=(-2, -1)) + 1e-20
    return energy, energy / (pb.power(seen).sum(axis=(-2, -1)) + 1e-20)


def _freedom(layout: pb.Layout) -> float:
    return float(layout.is_pilot.sum() - layout.is_pilot.any(axis=-1).sum() / 2)


def pilot_misfit(received: pb.Received, view: View) -> pb.Array:
    """Return the mean power of the noise and the ICI on each frame's pilots."""
    return np.asarray(_misfit(received.layout, *view.at_pilots(received))[0] / _freedom(received.layout))


def usual_misfit(received: pb.Received) -> float:
    """Return the `pilot_misfit` that a frame without an offset seldom exceeds."""
    pilots = received.layout.is_pilot.sum(axis=-1)
    ici = np.clip(6 * (1 - float(received.phase_statistics.mu(0, 0))), 0, _MUCH_ICI)
    ici *= _MORE_ICI if pilots.min() >= _MANY_PILOTS else 1
    return float(received.noise_power * (1 + 3.5 / np.sqrt(pilots.sum())) + ici)


def _tuned(received: pb.Received, frames: pb.Array) -> View:
    """Return some frames without their likeliest offset."""
    link = received.link
    layout = received.layout
    samples = samples_of(received.link, received.spectrum[frames])
    channel = received.channel[frames]
    references = None
    offsets = None
    if link.reference_indices:
        reference = received.reference
        places = np.flatnonzero(reference.sent[0])
        references = samples_of(link, reference.spectrum[frames])
        sent = reference.sent[:, places].conj()
        offsets = _search(
            link, references, places, lambda seen: np.square(pb.power(scipy.fft.ifft(seen * sent))).sum(axis=(-2, -1))
        )
        references = _turned_back(link, references, np.array(link.reference_indices), offsets)
        channel = reference.estimate(subcarriers_of(link, references))
    # A reference symbol's own phase noise has a slope too, so the pilots have the last word.
    expected = channel.take(layout.pilot_places, axis=-1) * layout.pilots[:, layout.pilot_places]
    offsets = _search(link, samples, layout.pilot_places, lambda seen: -_misfit(layout, seen, expected)[1], offsets)
    samples = _turned_back(link, samples, link.symbol_indices, offsets)
    return View(samples, scipy.fft.fft(samples, norm="ortho"), channel, references)


def acquired(received: pb.Received, usual: float) -> View:
    """Return the frames without their carrier offset. A `pilot_misfit` below `usual` shows that there is none."""
    layout = received.layout
    view = View.of(received)
    count = layout.is_pilot.sum()
    left, before = _misfit(layout, *received.at_pilots())
    frames = np.flatnonzero((left > usual * _freedom(layout)) | (-count * np.log(before) < _EVIDENCE))
    if not len(frames):
        return view
    tuned = _tuned(received, frames)
    after = _misfit(layout, *tuned.at_pilots(received))[1]
    better = count * np.log(before[frames] / after) > _EVIDENCE
    if not better.any():
        return view

    def merged(old: pb.Array, new: pb.Array) -> pb.Array:
        both = old.copy()
        both[frames[better]] = new[better]
        return both

    view = view._replace(samples=merged(view.samples, tuned.samples), spectrum=merged(view.spectrum, tuned.spectrum))
    if tuned.references is None:
        return view
    references = merged(samples_of(received.link, received.reference.spectrum), tuned.references)
    return view._replace(channel=merged(view.channel, tuned.channel), references=references)

"""The common phase error, as pilots show it."""

from collections.abc import Collection
from typing import ClassVar

import attrs
import numpy as np

import phnbench as pb
from phnbench_schemes.shared.interpolation import linear_interpolation
from phnbench_schemes.shared.view import View


def pilot_correlation(received: pb.Received, view: View | None = None) -> pb.Array:
    """Return Σ Y_k·conj(β_k p_k), (frames, symbols). Its angle is the likeliest CPE when ICI is taken as noise."""
    seen, expected = view.at_pilots(received) if view else received.at_pilots()
    return np.asarray(np.vecdot(expected, seen))


def require_pilots(layout: pb.Layout, count: int = 1) -> None:
    """Decline a frame with fewer pilots than `count` in any symbol."""
    least = layout.is_pilot.sum(axis=-1).min()
    if least < count:
        raise pb.Declined(f"the compensator needs {count} or more pilots in every symbol, and the frame has {least}")


def measured_phases(link: pb.Link, layout: pb.Layout, correlation: pb.Array) -> tuple[pb.Array, pb.Array]:
    """Return the unwrapped CPE of the symbols that show it, and their places in the frame."""
    has_pilots = layout.is_pilot.any(axis=-1)
    angles = np.angle(correlation[..., has_pilots])
    places = link.symbol_indices[has_pilots]
    references = link.reference_indices
    if references:
        # The channel's estimate holds each reference symbol's own CPE, so what is left of it there is 0.
        at = np.searchsorted(places, references)
        angles = np.insert(angles, at, 0, axis=-1)
        places = np.insert(places, at, references)
    return np.unwrap(angles).astype(np.float32), places


def interpolated_phases(link: pb.Link, layout: pb.Layout, correlation: pb.Array) -> pb.Array:
    """Return each symbol's CPE, (…, symbols, 1), interpolated where it has no pilots."""
    if link.symbols_per_frame == 1:
        return np.asarray(np.angle(correlation)[..., None])
    return linear_interpolation(*measured_phases(link, layout, correlation), link.symbol_indices)[..., None]


def common_phases(received: pb.Received, view: View | None = None) -> pb.Array:
    return interpolated_phases(received.link, received.layout, pilot_correlation(received, view))


@attrs.frozen
class TrackingReceiver(pb.Compensator):
    """A receiver that needs pilots in some symbols only."""

    needs: ClassVar[Collection[str]] = ("channel",)

    def check(self, layout: pb.Layout, link: pb.Link) -> None:
        if not layout.is_pilot.any():
            raise pb.Declined("the compensator needs pilots, and the frame has none")

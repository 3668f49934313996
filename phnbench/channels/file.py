"""A channel whose drops another program made."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from phnbench.channels.listed import refuse_decibels
from phnbench.errors import InputError, located
from phnbench.link.interfaces import Channel
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.paths import MAX_PATHS, Paths
from phnbench.link.signal import Array
from phnbench.text import canonical, require_file

MAX_BYTES = 2**28
_DELAYS = ("delays_s", "delays", "delay", "tau", "path_delays", "delays_ns")
_GAINS = ("gains", "gain", "a", "coeff", "path_gains")
_LONGEST_S = 1e-3


def _arrays(path: Path) -> Mapping[str, Any]:
    from scipy.io import loadmat, whosmat

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _refuse_large(sum(member.file_size for member in archive.infolist()))
            with np.load(path, allow_pickle=False) as arrays:
                return {name: arrays[name] if _is_known(name) else None for name in arrays}
        listed = whosmat(path)
        _refuse_large(sum(8 * int(np.prod(shape, dtype=float)) for name, shape, _ in listed if _is_known(name)))
        names = [name for name, _, _ in listed]
        return dict.fromkeys(names) | dict(loadmat(path, variable_names=list(filter(_is_known, names))))
    except InputError:
        raise
    except NotImplementedError:
        raise InputError("is a MATLAB 7.3 file; save it with the option '-v7'") from None
    except Exception as error:
        raise InputError(f"is not a readable .npz or .mat file of numeric arrays ({error})") from None


def _is_known(name: str) -> bool:
    return canonical(name) in map(canonical, _DELAYS + _GAINS)


def _refuse_large(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"unpacks to {size:,} bytes; the limit is {MAX_BYTES:,}")


def _matrix(arrays: Mapping[str, Any], names: tuple[str, ...]) -> tuple[str, Array, bool]:
    """Return the first of the named arrays with two axes, and whether it had more."""
    present = {canonical(name): name for name in arrays if not name.startswith("__")}
    name = next((present[key] for key in map(canonical, names) if key in present), None)
    if name is None:
        raise InputError(f"has no array called {' or '.join(names)}; it has {', '.join(present.values()) or 'none'}")
    values = np.asarray(arrays[name])
    if values.dtype == object and values.size and all(np.asarray(cell).dtype.kind in "iufc" for cell in values.flat):
        # A cell array, with a vector for each drop.
        width = max(np.size(cell) for cell in values.flat)
        values = np.array([np.append(cell, np.full(width - np.size(cell), np.nan)) for cell in values.flat])
    if values.dtype.kind not in "iufc" or not values.size:
        raise InputError("must be an array of numbers, and not empty", name)
    if values.ndim > 2:
        # Sionna's arrays have an axis for each of link ends, antennas and time.
        long = [axis for axis, size in enumerate(values.shape) if size > 1]
        if len(long) > 2:
            raise InputError(f"has shape {values.shape}; give (drops, paths), after the beams and at one instant", name)
        drops = values.shape[long[0]] if len(long) == 2 or (long and long[0] < values.ndim - 2) else 1
        return name, values.reshape(drops, -1), True
    return name, np.atleast_2d(values), False


def _is_transposed(delays: Array, name: str, *, matlab: bool) -> bool:
    """Return whether the paths run down the columns. Programs list a drop's paths by delay, which gives a hint."""
    down, across = (bool((np.diff(delays.real, axis=axis) >= 0).all()) for axis in (0, 1))
    down = down and bool((delays[-1].real > delays[0].real).all())
    # MATLAB users keep one drop's paths in a column.
    column = matlab and delays.shape[1] == 1 and np.ptp(delays.real) > 0
    if (column and not down) or (down and not across and len(delays) > 2):
        raise InputError(f"has shape {delays.shape}, which may be (paths, drops); set transpose to true or false", name)
    return bool(column)


def _read(path: Path, transpose: bool | None) -> Paths:
    require_file(path, MAX_BYTES)
    with located(source=str(path)):
        arrays = _arrays(path)
        (delay_name, delays, _), (gain_name, gains, folded) = _matrix(arrays, _DELAYS), _matrix(arrays, _GAINS)
        if transpose is None:
            transpose = delays.shape == gains.shape and _is_transposed(
                delays, delay_name, matlab=not zipfile.is_zipfile(path)
            )
        if transpose:
            delays, gains = delays.T, gains.T
        # With further axes, a longer one may be antennas, or real and imaginary parts: no drops that share delays.
        if not (folded and len(gains) > 1) and delays.shape in ((1, gains.shape[1]), (gains.shape[1], 1)):
            delays = np.broadcast_to(delays.ravel(), gains.shape)
        if delays.shape != gains.shape:
            raise InputError(
                f"has shape {delays.shape} and {gain_name} has {gains.shape}; both must be (drops, paths)", delay_name
            )
        if gains.shape[1] > MAX_PATHS:
            raise InputError(
                f"has {gains.shape[1]} paths; the limit is {MAX_PATHS}. Is transpose = true missing?", gain_name
            )
        absent = (gains == 0) | (np.isnan(gains) & np.isnan(delays))
        for name, wrong, cause in (
            (gain_name, ~np.isfinite(gains), "is not finite"),
            (delay_name, ~np.isfinite(delays) | (delays.imag != 0), "is not a finite real number"),
        ):
            for drop, place in np.argwhere(wrong & ~absent)[:1]:
                raise InputError(f"path {place} of drop {drop} {cause}", name)
        delays = np.where(absent, np.nan, delays.real) * (1e-9 if canonical(delay_name).endswith("ns") else 1)
        if absent.all():
            raise InputError("are all zero, so no signal arrives", gain_name)
        gains = np.where(absent, 0, gains)
        refuse_decibels(gains, gain_name)
        aligned = Paths(delays_s=delays, gains=gains).aligned(np.abs(gains).argmax(axis=1))
        if (longest := np.nanmax(np.abs(aligned.delays_s))) > _LONGEST_S:
            raise InputError(f"reach {longest:g} s; give them in seconds, or call them delays_ns", delay_name)
    return Paths(delays_s=np.nan_to_num(aligned.delays_s), gains=gains)


@attrs.frozen
class FileChannel(Channel):
    """Drops drawn at random from a file of delays and complex baseband gains, aligned to each one's strongest path."""

    kind = "file"
    example = {"file": Path(__file__).with_name("example_paths.npz")}

    file: Path = param(doc="A .npz or .mat file with `delays_s` and `gains`, each (drops, paths)")
    transpose: bool | None = param(None, "The file's arrays are (paths, drops); asked for where that seems likely")
    paths: Paths = attrs.field(init=False, eq=False, repr=False)
    usable: Array = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        object.__setattr__(self, "paths", _read(Path(self.file), self.transpose))
        object.__setattr__(self, "usable", np.flatnonzero(self.paths.gains.any(axis=1)))

    @property
    def fixed(self) -> bool:
        return len(self.usable) == 1

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        chosen = rng.choice(self.usable, drops)
        return Paths(delays_s=self.paths.delays_s[chosen], gains=self.paths.gains[chosen])

    def notes(self, link: Link) -> list[str]:
        drops, paths = self.paths.gains.shape
        note = (
            f"{Path(self.file).name} has {drops} drop(s) of {paths} path(s). The intervals hold for these drops alone."
        )
        return [note + f" {drops - len(self.usable)} without any power are left out." * (drops > len(self.usable))]

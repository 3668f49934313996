"""From a file's arrays to drops: which axis is which, and whether the values can be paths."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phnbench.errors import InputError, located
from phnbench.formats.arrays import MAX_BYTES, is_numpy, named_arrays, refuse_many_elements
from phnbench.kernels.compiling import Array
from phnbench.text import canonical, read_bytes

_UNITS_S = {"ns": 1e-9, "us": 1e-6}
_STEMS = ("delays", "delay", "tau", "path_delays")
_DELAYS = ("delays_s", *_STEMS, *(f"{stem}_{unit}" for unit in (*_UNITS_S, "s") for stem in _STEMS))
_GAINS = ("gains", "gain", "a", "coeff", "path_gains")
_MATRICES = "matrices"
_SHORTEST_S, _LONGEST_S = 1e-11, 1e-3


def refuse_decibels(gains: Array, key: str) -> None:
    if gains.size > 1 and not gains.imag.any() and gains.real.max() <= 0 and gains.real.min() < -1:
        raise InputError("look like levels in dB; give amplitudes, 10^(dB/20)", key)


def _matrix(arrays: Mapping[str, Any], names: tuple[str, ...], transpose: bool | None) -> tuple[str, Array, bool]:
    """Return the first of the named arrays with two axes, and whether it had more."""
    present = {canonical(name): name for name in arrays}
    name = next((present[key] for key in map(canonical, names) if key in present), None)
    if name is None:
        raise InputError(
            f"has no array called {' or '.join(names[:6])}; it has {', '.join(present.values())[:400] or 'none'}"
        )
    values = np.asarray(arrays[name])
    if values.dtype == object and values.size and all(np.asarray(cell).dtype.kind in "iufc" for cell in values.flat):
        # A cell array, with a vector for each drop.
        width = max(np.size(cell) for cell in values.flat)
        refuse_many_elements((values.size, width), name)
        values = np.array([np.append(cell, np.full(width - np.size(cell), np.nan)) for cell in values.flat])
    if values.dtype.kind not in "iufc" or not values.size:
        raise InputError("must be an array of numbers, and not empty", name)
    # Differences of small integers would wrap around.
    values = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    if values.ndim > 2:
        # Sionna's arrays have an axis for each of link ends, antennas and time.
        long = [axis for axis, size in enumerate(values.shape) if size > 1]
        if len(long) > 2:
            hint = "give (drops, paths), after the beams and at one instant; or for several chains, call it matrices"
            raise InputError(f"has shape {values.shape}; {hint}", name)
        if transpose and len(long) == 1:
            # QuaDRiGa has (rx, tx, paths, snapshots), and MATLAB leaves out the last axis of one snapshot.
            are_drops = long[0] == values.ndim - 1 > 2
            return name, values.reshape((1, -1) if are_drops else (-1, 1)), True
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


def _refuse_wrong_unit(delays_s: Array, name: str) -> None:
    """Refuse delays, counted from each drop's strongest path, that no radio channel has."""
    longest = np.nanmax(np.abs(delays_s))
    if longest > _LONGEST_S:
        slip = "nanoseconds or samples" if longest >= 10 else "microseconds, or in units of the delay spread"
        slip = "a smaller unit than their name says" if _seconds(name) < 1 else slip
        raise InputError(
            f"reach {longest:g} s, and the limit is {_LONGEST_S:g} s. Are they in {slip}? "
            "Then give them in seconds, or call them delays_ns or delays_us",
            name,
        )
    if 0 < longest < _SHORTEST_S and _seconds(name) < 1:
        raise InputError(f"span only {longest:g} s. Are they in seconds already? Then call them delays_s", name)


def _seconds(name: str) -> float:
    return _UNITS_S.get(canonical(name)[-2:], 1)


def _is_known(name: str) -> bool:
    return canonical(name) in map(canonical, (*_DELAYS, *_GAINS, _MATRICES))


class _Drops(NamedTuple):
    """Delays of (drops, paths) and gains of (drops, paths, rx chains, layers), with their names in the file."""

    delay_name: str
    delays: Array
    gain_name: str
    gains: Array


def _with_matrices(arrays: Mapping[str, Any], transpose: bool | None) -> _Drops | None:
    """Return the drops of a file that has matrices: under that name, or as Sionna's gains between several antennas."""
    named = {canonical(name): name for name, values in arrays.items() if values is not None}
    sionnas = [name for key, name in named.items() if key in map(canonical, _GAINS) and np.ndim(arrays[name]) == 7]
    if _MATRICES in named:
        name = named[_MATRICES]
        gains = np.asarray(arrays[named[_MATRICES]])
        if named.keys() & {"gains"}:
            raise InputError("has gains and matrices; keep one of them")
    elif sionnas and (shape := arrays[name := sionnas[0]].shape)[1] * shape[3] * shape[6] == 1 < shape[2] * shape[4]:
        gains = np.moveaxis(arrays[name][:, 0, :, 0, :, :, 0], -1, 1)
    else:
        return None
    delay_name, delays, _ = _matrix(arrays, _DELAYS, transpose)
    if gains.dtype.kind not in "iufc":
        raise InputError("must be an array of numbers", name)
    if transpose and gains.ndim in (3, 4):
        # QuaDRiGa's order. MATLAB leaves out the last axis of one snapshot.
        gains = gains.reshape(*gains.shape[:3], -1).transpose(3, 2, 0, 1)
        delays = delays.T
    elif gains.ndim == 3:
        gains = gains[None] if delays.size == len(gains) else gains[..., None]
    if gains.ndim == 4 and delays.size == gains.shape[1]:
        delays = np.broadcast_to(delays.ravel(), gains.shape[:2])
    if gains.ndim != 4 or gains.shape[:2] != delays.shape:
        cause = f"has shape {np.shape(arrays[name])} and {delay_name} has {np.shape(arrays[delay_name])}"
        raise InputError(f"{cause}; give (drops, paths, rx chains, layers) and (drops, paths)", name)
    return _Drops(delay_name, delays, name, gains.astype(complex))


def _with_gains(arrays: Mapping[str, Any], transpose: bool | None, *, matlab: bool) -> _Drops:
    delay_name, delays, _ = _matrix(arrays, _DELAYS, transpose)
    gain_name, gains, folded = _matrix(arrays, _GAINS, transpose)
    if transpose is None:
        transpose = delays.shape == gains.shape and _is_transposed(delays, delay_name, matlab=matlab)
    if transpose:
        delays = delays.T
        gains = gains.T
    # With further axes, a longer one may be antennas, or real and imaginary parts: no drops that share delays.
    if not (folded and len(gains) > 1) and delays.shape in ((1, gains.shape[1]), (gains.shape[1], 1)):
        delays = np.broadcast_to(delays.ravel(), gains.shape)
    if delays.shape != gains.shape:
        raise InputError(
            f"has shape {delays.shape} and {gain_name} has {gains.shape}; both must be (drops, paths)", delay_name
        )
    return _Drops(delay_name, delays, gain_name, gains[..., None, None])


def read_drops(path: Path, transpose: bool | None, most_paths: int) -> tuple[Array, Array]:
    """Return delays in seconds from each drop's strongest path, and gains of (drops, paths, rx chains, layers)."""
    raw = read_bytes(path, MAX_BYTES)
    with located(source=str(path)), np.errstate(all="ignore"):
        arrays = named_arrays(raw, _is_known)
        matlab = not is_numpy(raw)
        del raw
        delay_name, delays, gain_name, gains = _with_matrices(arrays, transpose) or _with_gains(
            arrays, transpose, matlab=matlab
        )
        del arrays
        if gains.shape[1] > most_paths:
            raise InputError(
                f"has {gains.shape[1]} paths; the limit is {most_paths}. Is transpose = true missing?", gain_name
            )
        sizes = np.abs(gains).max(axis=(2, 3))
        absent = (sizes == 0) | (np.isnan(sizes) & np.isnan(delays))
        for name, wrong, cause in (
            (gain_name, ~np.isfinite(sizes), "is not finite"),
            (delay_name, ~np.isfinite(delays) | (delays.imag != 0), "is not a finite real number"),
        ):
            wrong = wrong & ~absent
            if wrong.any():
                drop, place = np.unravel_index(wrong.argmax(), wrong.shape)
                raise InputError(f"path {place} of drop {drop} {cause}", name)
        delays = np.where(absent, np.nan, delays.real) * _seconds(delay_name)
        if absent.all():
            raise InputError("are all zero, so no signal arrives", gain_name)
        gains = np.where(absent[..., None, None], 0, gains)
        refuse_decibels(gains, gain_name)
        delays -= np.take_along_axis(delays, np.where(absent, 0, sizes).argmax(axis=1, keepdims=True), axis=1)
        _refuse_wrong_unit(delays, delay_name)
    return np.nan_to_num(delays, copy=False), gains

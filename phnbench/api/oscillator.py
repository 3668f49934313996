"""Reads a measurement or a model, and says what it amounts to."""

import math
import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import attrs
import numpy as np

from phnbench.chain.environment import phase_statistics
from phnbench.chain.spectra import measured_spectrum
from phnbench.config.overrides import assign
from phnbench.config.plausibility import doubt, doubts
from phnbench.discovery.registry import Plugin, Registry
from phnbench.discovery.structure import Reader
from phnbench.dsp.signal import Array, native
from phnbench.errors import InputError, located
from phnbench.link.interfaces import Oscillator, kind_of
from phnbench.link.link import MAX_SUBCARRIERS, Link
from phnbench.link.spurs import SPURS
from phnbench.oscillators.altered import Pinned
from phnbench.oscillators.mask import Mask
from phnbench.oscillators.pll import Pll
from phnbench.oscillators.synthesis import cell_powers
from phnbench.oscillators.wiener import CARRIERS_HZ
from phnbench.reporting.folder import Folder
from phnbench.text import hertz, user_path

_MODEL_BAND_HZ = (1e4, 1e8)
_PLOTTED_SAMPLES = 2**17
# NR's widest allocation above 6 GHz: 264 resource blocks.
_USUAL_SPACINGS = 3168
# A line in a trace is a spur if a frame cannot resolve it. Here that frame is a slot.
_SLOT, _USUAL_SPACING_HZ = 14, 120e3
# TS 38.104, table 9.6.2.3-1.
EVM_LIMITS_PERCENT = {"QPSK": 17.5, "16-QAM": 12.5, "64-QAM": 8.0, "256-QAM": 3.5}


@attrs.frozen(kw_only=True, repr=False)
class Spectrum:
    """L(f) at `carrier_hz`, which is None if a file names none, and its integral over `band_hz`.

    Attributes:
        level_dbc_hz: L(f) at each of `offset_hz`.
        spur_offset_hz: The offsets of its spurs, whose levels at `carrier_hz` are `spur_level_dbc`.
        rms_phase_rad: The root of that integral over both sidebands, with the spurs in the band;
            `rms_phase_deg` is the same in degrees.
        jitter_s: The same as a time, if the carrier is known.
        remarks: What was read and assumed.
        figure: The plot of the target against the generated spectrum, if one was asked for.
        measured_hz: The carrier that the source holds at, if it is known.
        scaling_db: 20·log10 of `carrier_hz` over that, which the levels include.
        spacing_hz: The sub-carrier spacing of the next four, if one was given.
        bandwidth_hz: The width of the link: offsets up to half of it count.
        cpe_rms_deg: The common phase error of a symbol, from the offsets within `band_hz`.
        ici_db: The share of the power that the phase noise turns into ICI, which CPE removal leaves.
        evm_percent: The EVM of that ICI.
    """

    offset_hz: list[float]
    level_dbc_hz: list[float]
    spur_offset_hz: list[float]
    spur_level_dbc: list[float]
    carrier_hz: float | None
    band_hz: tuple[float, float]
    rms_phase_rad: float
    rms_phase_deg: float
    jitter_s: float | None
    remarks: list[str]
    warnings: list[str]
    figure: str | None = None
    measured_hz: float | None = None
    scaling_db: float = 0.0
    spacing_hz: float | None = None
    bandwidth_hz: float | None = None
    cpe_rms_deg: float | None = None
    ici_db: float | None = None
    evm_percent: float | None = None

    def __repr__(self) -> str:
        figures = (f"{key}={value:.4g}" for key, value in attrs.asdict(self).items() if isinstance(value, float))
        return f"Spectrum({len(self.offset_hz)} points, {', '.join(figures)})"


def _made(source: str | os.PathLike[str] | Oscillator, keys: Mapping[str, Any], registry: Registry) -> Oscillator:
    if isinstance(source, Oscillator):
        return source
    name = os.path.expanduser(source)  # noqa: PTH111
    is_file = os.path.isfile(name) or (not registry.lookup(name, "oscillator") and bool({".", "/"} & set(name)))  # noqa: PTH113
    reader = Reader(registry)
    table = {"kind": Mask, "file": name} if is_file else {"kind": name}
    try:
        for key, value in keys.items():
            assign({"oscillator": {"rx": table}}, f"oscillator.rx.{key}", value, reader)
        made: Oscillator = reader.read(table, Oscillator)
    except InputError as error:
        raise (InputError(error.cause) if is_file and error.key == "file" else error) from None
    return made


def _link(carrier_hz: float, rate_hz: float) -> Link:
    return Link(carrier_hz=carrier_hz, spacing_hz=min(max(rate_hz / 1024, 1e-3), 1e12))


def _target(model: Oscillator, offsets: Array, link: Link) -> Array:
    levels = model.spectrum(offsets, link)
    if levels is None:
        levels = np.interp(offsets, *measured_spectrum(model, link, _PLOTTED_SAMPLES, 32))
    return np.maximum(levels, 1e-40)


def _ofdm_link(carrier_hz: float, spacing_hz: float, bandwidth_hz: float | None) -> Link:
    with located(source="--spacing-hz"):
        link = Link(carrier_hz=carrier_hz, spacing_hz=spacing_hz, subcarriers=_USUAL_SPACINGS, symbols_per_frame=_SLOT)
    if bandwidth_hz is None:
        return link
    if not 2 <= bandwidth_hz / spacing_hz <= MAX_SUBCARRIERS:
        raise InputError(
            f"must be from 2 to {MAX_SUBCARRIERS:,} spacings of {hertz(spacing_hz)}, not {bandwidth_hz:g} Hz",
            "--bandwidth-hz",
        )
    return attrs.evolve(link, subcarriers=round(bandwidth_hz / spacing_hz))


def _with_ofdm(spectrum: Spectrum, model: Oscillator, link: Link, offsets: Array, powers: Array) -> Spectrum:
    """Add what the phase noise does to a symbol. `powers` are those around `offsets`, within the band."""
    ici = max(1 - float(phase_statistics(link, model).mu(0, 0)), 1e-15)
    warnings = list(spectrum.warnings)
    if isinstance(model, Mask):
        warnings += [doubt for doubt in model.ici_doubts(link) if doubt not in warnings]
    return attrs.evolve(
        spectrum,
        spacing_hz=link.spacing_hz,
        bandwidth_hz=link.sample_rate_hz,
        cpe_rms_deg=math.degrees(math.sqrt(powers @ np.sinc(offsets / link.spacing_hz) ** 2)),
        ici_db=10 * math.log10(ici),
        evm_percent=100 * math.sqrt(ici),
        warnings=warnings + list(filter(None, [doubt("spacing_hz", link.spacing_hz, 3e3, 3e7)])),
    )


def oscillator(
    source: str | os.PathLike[str] | Oscillator,
    *,
    carrier_hz: float | None = None,
    measured_hz: float | None = None,
    spacing_hz: float | None = None,
    bandwidth_hz: float | None = None,
    band_hz: tuple[float, float] | None = None,
    keys: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
    out: str | os.PathLike[str] | None = None,
) -> Spectrum:
    """Return the spectrum of a file, a kind or an oscillator.

    Args:
        source: A phase-noise file, or an oscillator's kind.
        carrier_hz: Scale to this carrier. Without `measured_hz`, a source that names none is taken as measured at it.
        measured_hz: The carrier that the source's levels hold at, such as a data sheet's.
        spacing_hz: Add the CPE, the ICI and the EVM of OFDM with this sub-carrier spacing.
        bandwidth_hz: The width of that link; 3,168 spacings when absent.
        band_hz: The offsets to integrate over: a file's whole range, or 10 kHz to 100 MHz, when absent.
        keys: The oscillator's scenario keys, such as `trace` and `floor_dbc_hz` for a file.
        plugins: Files, modules or classes to register.
        out: The folder for the plot.
    """
    carrier_hz = native(carrier_hz)
    band_hz = native(band_hz)
    spacing_hz = native(spacing_hz)
    if band_hz is not None and len(band_hz) != 2:
        raise InputError(f"must be two offsets in Hz, not {len(band_hz)}", "--band")
    if bandwidth_hz is not None and spacing_hz is None:
        raise InputError("needs --spacing-hz", "--bandwidth-hz")
    if measured_hz is not None and isinstance(source, Oscillator):
        raise InputError("an oscillator that is given as an object has its own carrier_hz", "measured_hz")
    measured = {} if measured_hz is None else {"carrier_hz": native(measured_hz)}
    model = _made(source, {**(keys or {}), **measured}, Registry(plugins))
    mask = model if isinstance(model, Mask) else None
    stated_hz = model.stated_carrier_hz()
    carrier = stated_hz if carrier_hz is None else carrier_hz
    offsets = mask.points.offsets_hz if mask else 10 ** (np.arange(30, 91) / 10)
    low, high = band_hz or ((offsets[0], offsets[-1]) if mask and len(offsets) > 1 else _MODEL_BAND_HZ)
    if not 1e-9 <= low < high <= 1e13:
        raise InputError(f"must be two rising offsets from 1e-9 to 1e13 Hz, not {low:g} and {high:g}", "--band")
    with located(source="--carrier-hz"):
        link = _link(Link().carrier_hz if carrier is None else carrier, 8 * high)
    ofdm = _ofdm_link(link.carrier_hz, _USUAL_SPACING_HZ if spacing_hz is None else spacing_hz, native(bandwidth_hz))
    noise = Pinned(oscillator=model, link=ofdm) if isinstance(model, Mask | Pll) else model
    corners = noise.corners_hz() if isinstance(noise, Pinned) else offsets
    centres, powers = cell_powers(lambda f: _target(noise, f, link), low, high, corners)
    if mask:
        warnings = mask.doubts(centres, powers, "the integrated noise")
    else:
        warnings = model.notes(ofdm if isinstance(model, Pll) else link)
    tones = model.tones(ofdm)
    in_band = tones.within(low * (1 - 1e-12), high)
    centres = np.append(centres, in_band.offsets_hz)
    powers = np.append(powers, 2 * in_band.powers)
    rms = math.sqrt(powers.sum())
    scaling_db = 20 * math.log10(carrier / stated_hz) if stated_hz and carrier else 0.0
    warnings += filter(
        None, [doubt("carrier_hz", carrier_hz, *CARRIERS_HZ), doubt("band_hz", band_hz and float(high), 100, 1e11)]
    )
    if carrier_hz and not stated_hz and hasattr(model, "carrier_hz"):
        warnings.append(
            f"nothing was scaled: the levels name no carrier, so they are taken as measured at {hertz(carrier_hz)}. If "
            "they hold at another, give it as --measured-hz"
        )
    name = mask.file.name if mask and mask.file else kind_of(type(model))
    spectrum = Spectrum(
        measured_hz=stated_hz,
        scaling_db=scaling_db,
        offset_hz=offsets.tolist(),
        level_dbc_hz=(10 * np.log10(_target(noise, offsets, link))).round(10).tolist(),
        spur_offset_hz=tones.offsets_hz.tolist(),
        spur_level_dbc=tones.levels_dbc.round(10).tolist(),
        carrier_hz=carrier,
        band_hz=(float(low), float(high)),
        rms_phase_rad=rms,
        rms_phase_deg=math.degrees(rms),
        jitter_s=rms / (2 * math.pi * carrier) if carrier else None,
        remarks=_remarks(model, ofdm, carrier, scaling_db),
        warnings=warnings + list(doubts(model, Link())),
    )
    if spacing_hz is not None:
        spectrum = _with_ofdm(spectrum, model, ofdm, centres, powers)
    if out is None:
        return spectrum
    shown = np.union1d(offsets, [low, high])
    lines = _plotted(noise, link, shown)
    if isinstance(model, Pll):
        grid = np.array(lines["target"][0])
        lowest = 10 ** (min(lines["target"][1]) / 10 - 2)
        lines |= {
            key: _in_db(grid[part > lowest], part[part > lowest]) for key, part in model.parts(grid, ofdm).items()
        }
    lines[SPURS] = _in_db(tones.offsets_hz, tones.powers)
    return attrs.evolve(spectrum, figure=_save(Folder(user_path(out)), name, lines))


def _remarks(model: Oscillator, link: Link, carrier_hz: float | None, scaling_db: float) -> list[str]:
    """Return what was taken from the source, and how it was scaled."""
    if isinstance(model, Mask):
        remarks = [*model.points.remarks, *model.spur_remarks(link), model.continuation()]
    else:
        remarks = [" ".join((type(model).__doc__ or "").split())]
    stated_hz = model.stated_carrier_hz()
    if carrier_hz is None:
        remarks.append("no carrier is named, so there is no jitter; give one with --carrier-hz")
    elif stated_hz and stated_hz != carrier_hz:
        remarks.append(f"scaled by {scaling_db:+.2f} dB from {hertz(stated_hz)} to {hertz(carrier_hz)}")
    return remarks


def _in_db(offsets: Array, levels: Array) -> list[list[float]]:
    return [offsets.tolist(), (10 * np.log10(np.maximum(levels, 1e-40))).tolist()]


def _plotted(model: Oscillator, link: Link, offsets: Array) -> dict[str, list[list[float]]]:
    """Return the target, and Welch estimates from the generator at sample rates three decades apart."""
    grid = np.union1d(offsets, np.geomspace(offsets[0], offsets[-1], 300))
    measured: list[Array] = []
    top = offsets[-1]
    while top > max(offsets[0], 0.1) or not measured:
        found = np.array(measured_spectrum(model, _link(link.carrier_hz, 8 * top), _PLOTTED_SAMPLES, 32))
        measured.insert(0, found[:, (found[0] > max(top / 1e3, offsets[0])) & (found[0] <= top)])
        top /= 1e3
    return {"target": _in_db(grid, _target(model, grid, link)), "generated (Welch)": _in_db(*np.hstack(measured))}


def _save(folder: Folder, name: str, lines: dict[str, list[list[float]]]) -> str:
    from phnbench.reporting.figures.saving import Drawing, saved
    from phnbench.reporting.figures.views import spectra

    shown = {key: line for key, line in lines.items() if line[0]}
    (picture,) = saved(folder, [Drawing("spectra", "", partial(spectra, name, shown), [name])])
    return str(folder.path / "figures" / f"{picture.name}.png")

"""An oscillator from measured points."""

from functools import cached_property
from pathlib import Path
from typing import Literal

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.formats.masks.candidates import Trace
from phnbench.formats.masks.quantities import require_quantity
from phnbench.formats.masks.reader import read_mask
from phnbench.formats.tables.stated import Stated
from phnbench.link.link import Link
from phnbench.link.parameters import param, require_equal_lengths
from phnbench.link.spurs import MAX_SPURS, Spur, Tones, in_words
from phnbench.oscillators.lines import ROUNDING, Line, lines_in
from phnbench.oscillators.spectral import SHIFT, SHIFTS_DB, SpectralOscillator
from phnbench.oscillators.synthesis import cell_powers
from phnbench.oscillators.wiener import CARRIERS_HZ
from phnbench.text import hertz

_MUCH = 0.2
_COLUMN = ": its number from 1, or its title"


@attrs.frozen(slots=False)
class Mask(SpectralOscillator):
    """Measured points, inline or from a file, joined by straight lines on a logarithmic axis."""

    kind = "mask"
    example = {"offsets_hz": [1e4, 1e6, 1e8], "levels_dbc_hz": [-80, -100, -130]}

    file: Path | None = param(None, "An instrument's export or any table, relative to the scenario")
    trace: int | None = param(
        None, "The trace to take from the file, from 1; a total or else the first, when absent", minimum=1
    )
    offsets_hz: tuple[float, ...] = param((), "Or: the points' offsets", above=0, maximum=1e15, plausible=(2e3, 1e11))
    levels_dbc_hz: tuple[float, ...] = param((), "And their levels", minimum=-400, maximum=200, plausible=(-220, 50))
    carrier_hz: float | None = param(
        None,
        "The measured carrier, scaled by 20 log10 to the link's; the file's, or else the link's, when absent",
        minimum=1,
        plausible=CARRIERS_HZ,
    )
    floor_dbc_hz: float | None = param(
        None,
        "The level beyond the last point, at the measured carrier; the last point's when absent",
        minimum=-400,
        maximum=0,
        plausible=(-220, -60),
    )
    shift_db: float = param(0.0, SHIFT, minimum=-200, maximum=200, plausible=SHIFTS_DB)
    offset_column: int | str | None = param(None, f"The file's column of offsets{_COLUMN}", minimum=1)
    level_column: int | str | None = param(None, f"Its column of levels{_COLUMN}", minimum=1)
    offset_unit: Literal["Hz", "kHz", "MHz", "GHz"] | None = param(
        None, "The unit of the file's offsets, whatever it says"
    )
    quantity: str | None = param(None, "The unit of its levels, such as dBc/Hz, rad^2/Hz or Hz/sqrt(Hz)")
    lines: tuple[int, int] | None = param(None, "The first and the last of its lines that hold the trace", minimum=1)
    decimal_mark: Literal["point", "comma"] | None = param(None, "Its decimal mark; the other groups thousands")
    ignore_file_spurs: bool = param(False, "Leave out the spurs that the file lists, and the narrow lines in its trace")
    points: Trace = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        require_equal_lengths(self, "offsets_hz", "levels_dbc_hz")
        if (self.file is None) == (not self.offsets_hz):
            raise InputError("give either a file, or offsets_hz and levels_dbc_hz", "file")
        if len(set(self.offsets_hz)) < len(self.offsets_hz):
            raise InputError("has an offset twice", "offsets_hz")
        keys = {key: value for key in attrs.fields_dict(Stated) if (value := getattr(self, key)) is not None}
        if self.file is None and keys:
            raise InputError("describes a file, and there is none", next(iter(keys)))
        if self.quantity is not None:
            require_quantity(self.quantity)
        if self.file is None:
            points = Trace(np.sort(self.offsets_hz), np.array(self.levels_dbc_hz)[np.argsort(self.offsets_hz)])
        else:
            points = read_mask(Path(self.file), self.trace, self.carrier_hz, Stated(**keys), self.ignore_file_spurs)
        points.carrier_hz = self.carrier_hz or points.carrier_hz
        points.floor_dbc_hz = points.floor_dbc_hz if self.floor_dbc_hz is None else self.floor_dbc_hz
        object.__setattr__(self, "points", points)

    def stated_carrier_hz(self) -> float | None:
        return self.points.carrier_hz

    def corners_hz(self) -> Array:
        return np.append(self.points.offsets_hz, self.points.offsets_hz[-1] * (1 + 1e-9))

    @cached_property
    def _table_spurs(self) -> list[Spur]:
        """The spurs of the file's table. One that the key `spurs` has too counts as the key gives it."""
        return [
            Spur(offset_hz=offset_hz, level_dbc=level_dbc)
            for offset_hz, level_dbc in self.points.spurs.items()
            if all(abs(spur.offset_hz / offset_hz - 1) > ROUNDING for spur in self.spurs)
        ]

    @cached_property
    def _lines(self) -> list[Line]:
        listed_hz = [*self.points.spurs, *(spur.offset_hz for spur in self.spurs)]
        return lines_in(self.points.offsets_hz, self.points.levels_dbc_hz, listed_hz)

    def _spur_lines(self, link: Link) -> list[Line]:
        return [line for line in self._lines if line.is_spur(link.frame_samples / link.sample_rate_hz)]

    def _line_spurs(self, link: Link) -> list[Spur]:
        return [
            Spur(offset_hz=line.offset_hz, level_dbc=float(np.clip(10 * np.log10(line.power), -400, 0)))
            for line in self._spur_lines(link)
            if not line.is_listed
        ]

    def tones(self, link: Link) -> Tones:
        found = [] if self.ignore_file_spurs else self._table_spurs + self._line_spurs(link)
        count = len(self.spurs) + len(found)
        if count > MAX_SPURS:
            raise InputError(f"has {count:,} spurs; the limit is {MAX_SPURS:,}. ignore_file_spurs leaves a file's out")
        return Tones.of([*self.spurs, *found]).scaled(self.level_gain(link))

    def noise_points(self, link: Link) -> tuple[Array, Array]:
        """Return the offsets and levels without the lines that are spurs on a link."""
        kept = np.ones(len(self.points.offsets_hz), bool)
        for line in self._spur_lines(link):
            kept[line.points] = False
        return self.points.offsets_hz[kept], self.points.levels_dbc_hz[kept]

    def spectrum(self, offsets_hz: Array, link: Link) -> Array:
        known_hz, known_db = self.noise_points(link)
        levels = np.interp(np.log(offsets_hz), np.log(known_hz), known_db, right=self.points.floor_dbc_hz)
        return np.asarray(10 ** (levels / 10) * self.level_gain(link))

    def spur_remarks(self, link: Link) -> list[str]:
        """Return which spurs were found, at their measured levels, and what became of them."""
        lines = self._line_spurs(link)
        verb = "left out" if self.ignore_file_spurs else "took"
        remarks = []
        if self._table_spurs:
            remarks.append(f"{verb} the table of spurs: {in_words(Tones.of(self._table_spurs))}")
        if lines:
            remarks.append(f"{verb} the trace's narrow lines as spurs: {in_words(Tones.of(lines))}")
        twice = len(self._spur_lines(link)) - len(lines)
        if twice:
            remarks.append(f"{twice} line(s) in the trace show a listed spur, and are not counted again")
        return remarks

    def continuation(self) -> str:
        offsets = self.points.offsets_hz
        levels = self.points.levels_dbc_hz
        floor = self.points.floor_dbc_hz
        return (
            f"below {hertz(offsets[0])} the level is held at {levels[0]:.1f} dBc/Hz, and above {hertz(offsets[-1])} at "
            f"{levels[-1] if floor is None else floor:.1f} dBc/Hz (floor_dbc_hz sets this)"
        )

    def doubts(self, offsets_hz: Array, powers: Array, noise: str) -> list[str]:
        """Return warnings about the file, and about the share of some noise that lies outside the measurement."""
        offsets = self.points.offsets_hz
        levels = self.points.levels_dbc_hz
        doubts = list(self.points.warnings)
        if self.points.floor_dbc_hz is None and levels[-1] > levels[offsets >= offsets[-1] / 10].min() + 6:
            doubts.append("the trace ends on a spur or a rising edge, whose level is held beyond it; set floor_dbc_hz")
        share = powers[(offsets_hz < offsets[0]) | (offsets_hz > offsets[-1])].sum() / powers.sum()
        if share > _MUCH:
            doubts.append(f"{share:.0%} of {noise} comes from outside the measured offsets: {self.continuation()}")
        return doubts

    def ici_doubts(self, link: Link) -> list[str]:
        offsets, powers = cell_powers(
            lambda f: self.spectrum(f, link), link.spacing_hz / 1e4, link.sample_rate_hz / 2, self.corners_hz()
        )
        return self.doubts(offsets, powers * (1 - np.sinc(offsets / link.spacing_hz) ** 2), "the ICI")

    def _named(self, notes: list[str]) -> list[str]:
        return [f"{Path(self.file).name if self.file else 'mask'}: {note}." for note in notes]

    def file_notes(self, link: Link) -> list[str]:
        """Return the notes on what was read, and on its carrier."""
        notes = self.points.warnings + self.spur_remarks(link)
        measured_hz = self.points.carrier_hz
        if self.file and measured_hz is None:
            notes.append(
                f"the file names no carrier, so it is taken as measured at {hertz(link.carrier_hz)}; set carrier_hz"
            )
        elif self.file and measured_hz and measured_hz != link.carrier_hz:
            shift_db = 20 * np.log10(link.carrier_hz / measured_hz)
            notes.append(f"measured at {hertz(measured_hz)}, and scaled by {shift_db:+.1f} dB")
        return self._named(notes)

    def notes(self, link: Link) -> list[str]:
        return list(dict.fromkeys(self._named(self.ici_doubts(link)) + self.file_notes(link)))

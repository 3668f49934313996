"""From a table's columns to traces of offsets and levels. What is doubtful is refused or warned of."""

import re

import attrs
import numpy as np

from phnbench.errors import InputError
from phnbench.formats.masks import axis, carriers, headers
from phnbench.formats.masks.columns import Columns
from phnbench.formats.masks.quantities import quantity_of
from phnbench.formats.masks.roles import AMPLITUDE_NOISE, Role
from phnbench.formats.masks.spurs import IN_DBC
from phnbench.formats.tables.cells import is_ambiguous, scale_of
from phnbench.formats.tables.lines import Line, refusal
from phnbench.formats.tables.titles import Title
from phnbench.kernels.compiling import Array
from phnbench.text import hertz

_LEVELS_DB = (-300, 200)
_MOST_LOGARITHM = 130
_COUNTS_TIME = re.compile(r"(?i)^\W*(time\w*|zeit|tau|t|n|k|samples?|index|idx|cycles?|seconds?|[mnuμ]?s)(?![a-z])")
_NO_DENSITY = re.compile(r"(?i)(?:[(\[/_ ]|^)(?:deg(?:rees?)?|°|[mu]?rad(?:ians?)?|[mu]?v|[fpn]s|ui)[)\] ]*$")
_ABSOLUTE = re.compile(r"db[ (]?(m|w|v|fs|[uμ]v)(?![a-z])|(?<![a-z])[numμ]?[vw]\^?2? ?/\W*(sqrt\W*|rt)?hz")


@attrs.define(eq=False)
class Trace:
    """`spurs` has levels in dBc by offset. `remarks` say what was read and assumed, and `warnings` what is doubtful."""

    offsets_hz: Array
    levels_dbc_hz: Array
    carrier_hz: float | None = None
    floor_dbc_hz: float | None = None
    spurs: dict[float, float] = attrs.Factory(dict)
    remarks: list[str] = attrs.Factory(list)
    warnings: list[str] = attrs.Factory(list)


def _is_even(frequencies: Array) -> bool:
    steps = np.diff(np.unique(frequencies))
    return bool(len(steps) > 3 and np.ptp(steps) < 0.1 * steps.mean())


@attrs.frozen
class Candidate:
    """Some rows of two columns, which may be a trace."""

    columns: Columns
    offset: int
    level: int
    rows: slice
    unit: str | None
    level_unit: str
    role: Role
    name: str

    @property
    def lines(self) -> list[Line]:
        return self.columns.table.rows[self.rows]

    def carrier(self) -> list[tuple[float, int]]:
        """Return the carrier that a column or this trace's title gives, with its line."""
        columns = self.columns
        first = self.lines[0]
        if columns.carrier is not None:
            unit = headers.offset_unit(columns.titles[columns.carrier], [])
            values = columns.offsets(columns.carrier, unit)[self.rows]
            values = values[values > 0]
            if len(values):
                if np.ptp(values) > 0.01 * values[0]:
                    raise refusal(first, "the carrier changes within the trace; sort the rows by carrier")
                return [(float(values[0]), first.number)]
        value = carriers.in_title(columns.titles[self.level])
        return [(value, max(first.number - 1, 1))] if value else []

    def trace(self, separator: str, carrier_hz: float | None) -> Trace:
        """Return the trace as L(f) over offsets. The carrier serves an absolute axis and fractional frequency."""
        self._refuse_bad_cells(separator)
        if not self.columns.stated.offset_unit:
            self._refuse_other_axes()
        if not self.columns.stated.quantity:
            self._refuse_other_quantities()
        offsets = self.columns.offsets(self.offset, self.unit)[self.rows]
        levels = self.columns.values[self.level, self.rows]
        known = ~np.isnan(offsets) & ~np.isnan(levels) & (offsets != 0)
        trace = Trace(offsets, levels)
        skipped = [line.number for line, used in zip(self.lines, known, strict=True) if not used]
        if skipped:
            trace.warnings.append(
                f"{len(skipped)} row(s) with no value or an offset of 0 were left out, the first on line {skipped[0]}"
            )
        is_spur = known & self._spur_rows() & (levels <= 0)
        trace.spurs = dict(zip(np.abs(offsets[is_spur]).tolist(), levels[is_spur].tolist(), strict=True))
        known &= ~is_spur
        lines = [line for line, used in zip(self.lines, known, strict=True) if used]
        offsets, levels = offsets[known], levels[known]
        if len(np.unique(offsets)) < 2:
            raise refusal(self.lines[0], "a trace needs at least two points")
        used, offsets = self._one_sideband(offsets, carrier_hz, trace)
        lines = [line for line, is_used in zip(lines, used, strict=True) if is_used]
        offsets = offsets[used]
        levels = self._in_dbc_hz(levels[used], offsets, lines, carrier_hz, trace)
        steps = np.diff(offsets, prepend=offsets[0]) * np.sign(np.median(np.sign(np.diff(offsets))) or 1)
        for wrong, cause in (
            (offsets < 1e-12, "an offset is below 1 pHz; is its unit right?"),
            (offsets > 1e12, "an offset is above 1 THz; is its unit right?"),
            (steps < 0, "the offsets are out of order"),
            (~((levels >= _LEVELS_DB[0]) & (levels <= _LEVELS_DB[1])), "this is no level in dBc/Hz"),
        ):
            if wrong.any():
                raise refusal(lines[int(wrong.argmax())], cause)
        trace.offsets_hz, groups, repeats = np.unique(offsets, return_inverse=True, return_counts=True)
        trace.levels_dbc_hz = np.bincount(groups, levels) / repeats
        differing = ~np.isclose(levels, trace.levels_dbc_hz[groups])
        if differing.any():
            trace.warnings.append(
                f"an offset has two levels on line {lines[int(differing.argmax())].number}; their mean is used"
            )
        jumps = np.diff(levels, prepend=levels[0]) * np.sign(offsets[-1] - offsets[0])
        if (jumps > 100).any():
            raise refusal(lines[int(jumps.argmax())], "the level leaps by over 100 dB; is a sign or a digit missing?")
        self._add_doubts(trace)
        return trace

    def _spur_rows(self) -> Array:
        """Return which rows have a level in dBc, among others that have not."""
        in_dbc = np.array([cell.unit.lower() == "dbc" for cell in self.columns.cells[self.level][self.rows]])
        return np.zeros_like(in_dbc) if in_dbc.all() else in_dbc

    def _refuse_bad_cells(self, separator: str) -> None:
        columns = self.columns
        for index in {self.offset, self.level} & columns.malformed.keys():
            raise refusal(columns.malformed[index], "a number is malformed")
        for line, offset, level in zip(
            self.lines, *(columns.cells[i][self.rows] for i in (self.offset, self.level)), strict=True
        ):
            if any(index < len(line.cells) and line.cells[index] is None for index in (self.offset, self.level)):
                raise refusal(line, "a cell is not a number")
            if scale_of(offset.unit) is None or level.unit.lower()[:2] not in ("", "db"):
                raise refusal(line, "expected an offset in Hz and a level in dBc/Hz")
            if not columns.decimal and is_ambiguous(offset, separator):
                mark = "comma" if "," in offset.digits else "point"
                raise refusal(line, f"the {mark} may be a decimal mark or may group thousands")
            extra = line.texts[self.level + 1 :][:1]
            if (
                separator == ","
                and not any(columns.titles)
                and not columns.decimal
                and extra
                and extra[0].isdigit()
                and len(columns.cells) < 4
            ):
                raise refusal(line, "commas seem to be both decimal marks and separators")

    @property
    def _unit_text(self) -> str:
        if self.columns.stated.quantity:
            return self.columns.stated.quantity
        cell_unit = self.columns.cells[self.level][self.rows][int(self._spur_rows().argmin())].unit
        return (
            cell_unit
            if cell_unit and not (cell_unit.lower() == "db" and quantity_of(self.level_unit))
            else self.level_unit
        )

    def _refuse_other_axes(self) -> None:
        title = self.columns.titles[self.offset]
        values = self.columns.values[self.offset, self.rows]
        if _COUNTS_TIME.search(title) and not re.search(r"(?i)hz|freq|offset", title):
            raise refusal(self.lines[0], f"the column {title!r} counts time or samples: a time trace, and no spectrum")
        # The title may be that of the whole trace, with the levels' own logarithm in it.
        is_logarithm = re.search(r"(?i)log ?10|\bl(o?g|n) ?\(", title) and np.nanmax(values) <= _MOST_LOGARITHM
        if is_logarithm or any(not re.fullmatch("[kmg]?hz", unit) for unit in Title.of(title).units[:1]):
            raise refusal(self.lines[0], f"the column {title!r} must hold offsets in Hz")

    def _refuse_other_quantities(self) -> None:
        unit = self._unit_text.lower()
        first = self.lines[0]
        title = self.columns.titles[self.level]
        if _ABSOLUTE.search(unit) and "dbc" not in unit:
            raise refusal(
                first, "the levels are absolute (dBm or the like): a power spectrum, not phase noise in dBc/Hz"
            )
        bandwidths = [row for row in self.columns.table.header if re.search(r"(?i)rbw|res\w*\W*b(and)?w", row.text)]
        if IN_DBC.search(unit) and bandwidths and not re.search(r"(?i)(?<![\d.,])1(\.0*)?\W*hz", bandwidths[0].text):
            raise refusal(
                bandwidths[0],
                "the levels are in dBc within this resolution bandwidth, and not per hertz. Export them in dBc/Hz, or "
                'give quantity = "dBc/Hz" and shift_db = −10·log10(RBW in Hz)',
            )
        if _NO_DENSITY.search(title) and not re.search(r"(?i)db|hz|psd|s[_ ]?\\?(phi|φ)", title):
            raise refusal(
                first, f"the column {title!r} holds no density per hertz: a time trace or a response, and no spectrum"
            )
        is_other = re.search(rf"(?i){AMPLITUDE_NOISE}|\bs[12][12]\b|^gain\b(?!.*dbc)", title)
        if is_other and not re.search(r"(?i)phase|pm|pn", title):
            raise refusal(first, f"the column {title!r} is not phase noise")

    def _one_sideband(self, frequencies: Array, carrier_hz: float | None, trace: Trace) -> tuple[Array, Array]:
        """Return which points to use, and the distance of each from the carrier."""
        first = self.lines[0]
        offsets = frequencies
        is_relative = "dbc" in self._unit_text.lower() or quantity_of(self._unit_text)
        is_narrow = 0 < frequencies.max() < 1.5 * frequencies.min() and _is_even(frequencies)
        if is_narrow and not (is_relative and carrier_hz):
            raise refusal(
                first,
                "the frequencies are evenly spaced in a narrow band: a power spectrum, not offsets from a carrier",
            )
        if is_narrow or axis.is_absolute(frequencies, self.columns.titles[self.offset]):
            try:
                offsets = axis.from_carrier(frequencies, carrier_hz)
            except InputError as error:
                raise refusal(first, error.cause) from None
            trace.warnings.append(f"the axis is absolute, so the carrier of {hertz(carrier_hz or 0)} was subtracted")
        used = axis.sideband(offsets)
        lower = (offsets < 0).sum()
        if lower and (offsets > 0).any() and not (is_relative and min(lower, (offsets > 0).sum()) > 1):
            raise refusal(first, "an offset is negative; is this a spectrum around the carrier?")
        if len(np.unique(offsets[used])) < 2:
            raise refusal(first, "a trace needs at least two points")
        side = "upper" if offsets[used][0] > 0 else "lower"
        if not used.all():
            trace.warnings.append(f"the {side} sideband is used, and {(~used).sum()} other row(s) were left out")
        elif lower:
            trace.remarks.append("the points are of the lower sideband")
        return used, np.abs(offsets)

    def _in_dbc_hz(
        self, levels: Array, offsets: Array, lines: list[Line], carrier_hz: float | None, trace: Trace
    ) -> Array:
        text = self._unit_text
        quantity = quantity_of(text)
        if not quantity:
            if re.search(r"(?i)\bdsb\b|double.?side", text):
                trace.warnings.append("the levels hold both sidebands, and were lowered by 3 dB to dBc/Hz")
                return np.asarray(levels - 10 * np.log10(2))
            return levels
        if not (quantity.in_db or self.columns.stated.quantity) and np.mean(levels < -10) > 0.2:
            if quantity.symbol == "S_phi":
                quantity = quantity._replace(in_db=True)
            elif quantity.root is None:
                trace.warnings.append(f"the levels have no unit and are taken as dBc/Hz, despite {text[:40]!r}")
                return levels
        named = f"the levels are {quantity.symbol} ({text[:40]!r})"
        if not quantity.in_db and (levels <= 0).any():
            raise refusal(lines[int((levels <= 0).argmax())], f"{named}, so they must be positive, or be marked as dB")
        if not quantity.in_db and quantity.root is None:
            raise refusal(lines[0], f"{named}, as a density or its root; name the unit, such as Hz^2/Hz or Hz/sqrt(Hz)")
        if quantity.needs_carrier and not carrier_hz:
            raise refusal(lines[0], f"{named}, which needs the carrier; name it in the file, or set the key carrier_hz")
        trace.warnings.append(f"{named}, taken as one-sided, and were converted to dBc/Hz")
        return quantity.to_dbc_hz(levels, offsets, carrier_hz or 1)

    def _add_doubts(self, trace: Trace) -> None:
        unit = self._unit_text.lower()
        offsets = trace.offsets_hz
        header = self.columns.table.header
        if _is_even(offsets) and "dbc" not in unit and not quantity_of(self._unit_text):
            trace.warnings.append(
                "the axis is evenly spaced and no unit is named: this may be a spectrum in dBm and not a mask"
            )
        if not self.unit and not any(cell.unit for cell in self.columns.cells[self.offset]):
            trace.remarks.append("no unit is named, so the offsets are taken as Hz")
            stray = headers.stray_unit(header)
            if stray:
                trace.warnings.append(f"the offsets are taken as Hz, although {stray.text[:40]!r} names another unit")
            elif offsets[-1] < 1e3:
                trace.warnings.append(f"the offsets have no unit and end at {offsets[-1]:g}; they are taken as Hz")

"""A scenario's top level, as classes whose fields are its keys."""

import math
from typing import Any, Literal, cast

import attrs
import numpy as np

from phnbench.chain.environment import Environment
from phnbench.channels.listed import Awgn
from phnbench.coding.code import Code
from phnbench.config.plausibility import doubts
from phnbench.errors import InputError
from phnbench.impairments.ends import Impairments
from phnbench.link.interfaces import Channel, Oscillator, kind_of
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.scheme import Scheme
from phnbench.oscillators.wiener import Ideal
from phnbench.statistics.stopping import Stop
from phnbench.text import as_shown, hertz, require_drawable

FORMAT = 1


MAX_VALUES = 1000
# A band wider than a carrier above this is a study of size, and no slip of the carrier's unit.
_SURELY_A_CARRIER_HZ = 1e9
_READ_AS_MISSING = ("None", "NA", "N/A", "n/a", "NaN", "nan", "-NaN", "-nan", "null", "NULL", "<NA>", "#N/A", "#NA")


@attrs.frozen
class Range:
    """Evenly spaced values, in place of a list."""

    start: float = param(doc="The first value")
    stop: float = param(doc="The last value, included if a step lands on it")
    step: float = param(1.0, "The distance between values")

    def __attrs_post_init__(self) -> None:
        if self.step == 0 or (self.stop - self.start) / self.step < 0:
            raise InputError(f"a step of {self.step:g} never leads from {self.start:g} to {self.stop:g}", "step")
        if (self.stop - self.start) / self.step >= MAX_VALUES:
            raise InputError(f"gives more than {MAX_VALUES} values (the limit)", "step")

    def values(self) -> tuple[float, ...]:
        count = math.floor((self.stop - self.start) / self.step + 1e-9) + 1
        digits = 11 - math.floor(math.log10(max(abs(self.start), abs(self.stop), abs(self.step))))
        return tuple(round(self.start + index * self.step, digits) + 0.0 for index in range(count))


def _listed(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, Range):
        value = tuple(value.values())
    values = value if isinstance(value, tuple | list) else (value,)
    return tuple(dict.fromkeys(values))


@attrs.frozen
class Oscillators:
    """The scenario's `[oscillator]` tables."""

    tx: Oscillator = param(Ideal(), "The transmitter's oscillator")
    rx: Oscillator = param(Ideal(), "The receiver's oscillator")
    assumed_tx: Oscillator | None = param(
        None, "The transmitter's oscillator as receivers assume it; the true one when absent"
    )
    assumed_rx: Oscillator | None = param(
        None, "The receiver's oscillator as receivers assume it; the true one when absent"
    )


@attrs.frozen
class Figures:
    """The scenario's `[figures]` table."""

    math: bool = param(False, "Draw what stands between two $ in a scheme's label as mathematics")
    bands: bool = param(True, "Draw the curves' 95 % bands")


@attrs.frozen
class Settings:
    """The top level of a scenario."""

    format: int = param(FORMAT, "The version of the scenario format", minimum=1)
    name: str = param("", "The name in tables and figures; the file's when absent")
    description: str = param("", "A sentence or two for the report")
    seed: int = param(1, "All random draws derive from it", minimum=0, maximum=2**63 - 1)
    snr_db: Range | tuple[float, ...] | float | Literal["auto"] = param(
        doc="The SNRs: a list; or start, stop and step; or `auto`, which finds those that the targets need",
        minimum=-100,
        maximum=300,
        converter=_listed,
        plausible=(-30, 80),
    )
    target_ser: tuple[float, ...] | float = param(
        (1e-2, 1e-3),
        "On an uncoded link: the target SERs. The first decides the ranking",
        above=0,
        maximum=0.5,
        converter=_listed,
    )
    target_bler: tuple[float, ...] | float | None = param(
        None, "Coded: the same for block errors; 0.1 when absent", above=0, maximum=0.9
    )
    metrics: tuple[Literal["ser", "ber", "evm", "throughput", "gmi", "breakdown"], ...] = param(
        (), "Add `gmi`, or the `breakdown` of each gap, which cost time; the others are always measured"
    )
    link: Link = param(Link(), "The numerology and the model's switches")
    code: Code | None = param(None, "Its presence makes the link coded")
    channel: Channel = param(Awgn(), "A channel's `kind` and keys")
    oscillator: Oscillators = param(Oscillators(), "The oscillators, each with its `kind` and keys")
    impairment: Impairments = param(
        attrs.Factory(Impairments), "The lists `tx` and `rx`, each entry with its `kind` and keys"
    )
    scheme: tuple[Scheme, ...] = param((), "The schemes, each with its `kind` and keys")
    stop: Stop = param(Stop(), "The stopping rule")
    figures: Figures = param(Figures(), "How the figures are drawn")

    def __attrs_post_init__(self) -> None:
        for key in ("snr_db", "target_ser", "target_bler"):
            if not 1 <= len(_listed(getattr(self, key))) <= MAX_VALUES:
                raise InputError(f"needs from 1 to {MAX_VALUES} values (the limit)", key)
        if self.target_bler is not None and not self.code:
            raise InputError(
                "needs a coded link; add a table [code] with mcs or rate, or use target_ser", "target_bler"
            )
        if self.code and self.code.modulation not in (None, self.link.modulation):
            raise InputError(
                f"MCS {self.code.mcs} of table {self.code.table} is {self.code.modulation}, and link.modulation is "
                f"{self.link.modulation}; leave the modulation out, make it {self.code.modulation}, or give code.rate",
                "code.mcs",
            )
        if self.adapts and self.auto:
            raise InputError(
                'cannot be "auto" while the SNR is searched for too, as by snr_db = "auto" or a budget; list the '
                "SNRs, or give one MCS",
                "code.mcs",
            )
        if self.code and self.code.places(self.link) < 1:
            raise InputError(
                "leaves no resource element for data in so short a frame; give it more symbols", "code.overhead"
            )
        if self.link.carrier_hz < min(self._bandwidth_hz, _SURELY_A_CARRIER_HZ):
            raise InputError(
                f"is {hertz(self.link.carrier_hz)}, below the link's bandwidth of {hertz(self._bandwidth_hz)}; give "
                f"Hz, as "
                "in 90e9 for 90 GHz",
                "link.carrier_hz",
            )
        seen: dict[str, str] = {}
        for index, label in enumerate(map(label_of, self.scheme)):
            key = as_shown(label)
            if key in seen:
                names = (
                    repr(label) if seen[key] == label else f"{seen[key]!r} and {label!r}, which look alike in a table"
                )
                raise InputError(f"two schemes are called {names}; give each its own label", f"scheme[{index}].label")
            seen[key] = label
            if self.figures.math:
                require_drawable(label, f"scheme[{index}].label")

    @property
    def _bandwidth_hz(self) -> float:
        return self.link.subcarriers * self.link.spacing_hz

    def warnings(self) -> list[str]:
        """Return what can be run, but is more likely a slip than meant."""
        found = list(doubts(self, self.link))
        snrs = np.array(self.snrs)
        if self.link.carrier_hz < self._bandwidth_hz:
            found.append(
                f"link.carrier_hz is below the bandwidth of {hertz(self._bandwidth_hz)}; check link.spacing_hz."
            )
        if len(snrs) > 2 and snrs[0] > 0 and snrs[-1] >= 50 and (snrs[1:] >= 1.9 * snrs[:-1]).all():
            found.append("snr_db looks like linear ratios, and is taken as dB; 10·log10 converts them.")
        if self.link.dmrs_symbols is not None and self.link.channel_estimate != "dmrs":
            found.append('link.dmrs_symbols has no effect without channel_estimate = "dmrs".')
        if self.link.separate_oscillators != "none" and self.link.tx_oscillators * self.link.rx_oscillators == 1:
            found.append("link.separate_oscillators has no effect at an end with one chain.")
        if self.adapts and self.link.modulation != Link().modulation:
            found.append('link.modulation has no effect with code.mcs = "auto".')
        if self.adapts and "breakdown" in self.metrics:
            found.append('There are no gaps to break down with code.mcs = "auto".')
        elif "breakdown" in self.metrics and not any(scheme.bound for scheme in self.scheme):
            found.append("The breakdown needs a bound to measure gaps from, and there is none among the schemes.")
        return found + [
            f"pandas reads the name {name!r} in a CSV file as a missing value, unless it is given "
            f"keep_default_na=False."
            for name in (self.name, *map(label_of, self.scheme))
            if name in _READ_AS_MISSING
        ]

    @property
    def auto(self) -> bool:
        return self.snr_db == "auto"

    @property
    def adapts(self) -> bool:
        return self.code is not None and self.code.mcs == "auto"

    def ladder(self) -> list["Settings"]:
        """Return a link whose MCS adapts at each MCS that it chooses from."""
        metrics = tuple(name for name in self.metrics if name != "breakdown")
        return [
            attrs.evolve(
                self, code=code, link=attrs.evolve(self.link, modulation=cast(str, code.modulation)), metrics=metrics
            )
            for code in cast(Code, self.code).ladder()
        ]

    @property
    def snrs(self) -> list[float]:
        """The listed SNRs."""
        return [] if self.auto else sorted(_listed(self.snr_db))

    @property
    def targets(self) -> list[float]:
        return list(_listed((self.target_bler or 0.1) if self.code else self.target_ser))

    @property
    def environment(self) -> Environment:
        if self.adapts:
            raise InputError('is "auto", which only a run can search; give one MCS here', "code.mcs")
        ends = self.oscillator
        assumed = (ends.assumed_tx or ends.tx, ends.assumed_rx or ends.rx)
        return Environment(
            link=self.link,
            channel=self.channel,
            tx=ends.tx,
            rx=ends.rx,
            assumed=assumed,
            seed=self.seed,
            code=self.code,
            impairments=self.impairment,
            target=self.targets[0],
        )


def label_of(scheme: Scheme) -> str:
    return scheme.label if as_shown(scheme.label) else kind_of(type(scheme))

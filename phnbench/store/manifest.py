"""What a run was asked for. With the counts it is all that a report needs, so reading one takes no plugin."""

import json
from collections.abc import Iterable
from typing import Any

import attrs

from phnbench.chain.doppler import NEGLIGIBLE_ICI
from phnbench.dsp.qam import constellation
from phnbench.statistics.crossing import Quality, block_quality, symbol_quality
from phnbench.statistics.stopping import Prefix, Stop
from phnbench.store.migrations import FORMAT, upgraded

# Among what a compensator is `given`, on a link with several.
ALL_CHAINS = "all_chains"


@attrs.define(kw_only=True)
class PointRecord:
    """One scheme at one SNR. `key` names its counts in the store; `status` is set if it was declined or failed.

    `chosen` has the values that the table shows, and `choices` all that was chosen among candidates.
    `quota` is the frames that a search gave it. `code_rate` is the scheme's own on a coded link. `emission`
    has the figures of an impaired transmitter. On a recording, `frames` are those that were found.

    Where the MCS adapts, `mcs` of `mcs_table` is the one that this point ran with, and `order` and `payload_bits` are
    that MCS's. It is `unmet` if no MCS meets the target. Where the counts leave the choice open, `payload_range` has
    the least and the most bits that a frame might deliver at another MCS.
    """

    snr_db: float
    key: str
    status: str = ""
    reason: str = ""
    chosen: dict[str, Any] = attrs.Factory(dict)
    choices: dict[str, dict[str, Any]] = attrs.Factory(dict)
    given: list[str] = attrs.Factory(list)
    designed_with: list[str] = attrs.Factory(list)
    symbols: int = 0
    domain: str = "frequency"
    quota: int | None = None
    code_rate: float | None = None
    training_seconds: float | None = None
    emission: dict[str, float] = attrs.Factory(dict)
    frames: int | None = None
    simulated_evm_db: float | None = None
    mcs: int | None = None
    mcs_table: int | None = None
    order: int = 0
    payload_bits: int = 0
    unmet: bool = False
    payload_range: list[float] = attrs.Factory(list)


@attrs.define(kw_only=True)
class SchemeRecord:
    """`place` is its kind's among the registered schemes, which gives it the same colour in every report.

    `searching` says that a search for its SNRs had not ended. `files` has the contents of those that its plugins read.
    """

    label: str
    place: int
    kind: str
    citation: str
    bound: bool
    parts: dict[str, Any]
    points: list[PointRecord]
    searching: bool = False
    phase_noise: bool = True
    files: dict[str, str] = attrs.Factory(dict)
    family: str


@attrs.define(kw_only=True)
class CaseRecord:
    """One point of a scenario's sweep. `parts` is the fingerprint of all that its schemes share.

    `payload_bits` is the transport block's size, or 0 on an uncoded link. `auto` says that a search chose the SNRs.
    On a coded link with phase noise, `information_loss` has some SNRs in dB and the bits that it takes at each.

    Attributes:
        adapts: Whether each point has its own MCS. The link's figures are then the lowest MCS's.
        snrs_at_saturation: Whether such a link's SNRs are those at its amplifier's saturation, not as received.
        figures: The scenario's table of that name.
        iterations: The decoder's most, or 0 if unknown or uncoded.
        flat: Whether the channel is fixed, and the same on all sub-carriers.
        moving: Whether the channel changes through the frame.
        doppler_ici: The share of the received power that its movement turns into ICI.
        has_late_paths: Whether some of its power lies beyond the prefix.
        silent: Whether both oscillators are ideal.
        impaired: Whether either end has an impairment.
        amplified: Whether the transmitter has an amplifier, so that ranks follow the SNR at its saturation.
        capture: What was found in the recording, if the frames came from one.
        timeline: For some of its marks: the time in s, the offset in Hz, the level in dB, and if the frame was used.
        distinct_frames: For each replayed trace, the frames that it holds side by side.
        breakdown: Whether gaps are broken down. `quiet_schemes` then has again each scheme that meets phase noise,
            as it ran with the oscillators off.
    """

    scenario: str
    swept: dict[str, Any]
    seed: int
    parts: dict[str, Any]
    stop: dict[str, Any]
    targets: list[float]
    gmi: bool
    batch_frames: int
    order: int
    resources: float
    symbols_per_frame: int
    reference_symbols: list[int]
    fixed_channel: bool
    summary: str
    notes: list[str]
    citations: list[str]
    spectra: dict[str, list[list[float]]]
    payload_bits: int
    auto: bool
    information_loss: list[list[float]] = attrs.Factory(list)
    schemes: list[SchemeRecord]
    iterations: int = 0
    layers: int = 1
    flat: bool = False
    moving: bool = False
    doppler_ici: float = 0.0
    has_late_paths: bool = False
    silent: bool = False
    impaired: bool = False
    amplified: bool = False
    capture: dict[str, Any] = attrs.Factory(dict)
    timeline: list[list[float]] = attrs.Factory(list)
    distinct_frames: dict[str, int] = attrs.Factory(dict)
    breakdown: bool = False
    adapts: bool = False
    snrs_at_saturation: bool = False
    figures: dict[str, bool] = attrs.Factory(dict)
    quiet_schemes: list[SchemeRecord] = attrs.Factory(list)

    @property
    def measure(self) -> str:
        """The count that stops a point and ranks the schemes."""
        return "block_errors" if self.payload_bits else "symbol_errors"

    @property
    def rate_name(self) -> str:
        return "bler" if self.payload_bits else "ser"

    @property
    def subcarriers(self) -> int:
        return int(self.parts["link.subcarriers"])

    @property
    def bandwidth_hz(self) -> float:
        """The width of the allocation."""
        return self.subcarriers * float(self.parts["link.spacing_hz"])

    @property
    def quality(self) -> Quality:
        return block_quality if self.payload_bits else symbol_quality(constellation(self.order))

    def has_doppler_ici(self, snr_db: float) -> bool:
        """Return whether Doppler's ICI is enough to matter beside the noise."""
        return bool(self.doppler_ici > NEGLIGIBLE_ICI * 10 ** (-snr_db / 10))

    def prefix(self, point: PointRecord) -> Prefix:
        trials = 1 if self.payload_bits else point.symbols
        stop = Stop(relative_error=0, max_frames=point.frames) if point.frames else Stop(**self.stop)
        return Prefix(stop, self.batch_frames, trials, (point.quota or 0) if self.auto else None)


@attrs.define(kw_only=True)
class ScenarioRecord:
    name: str
    description: str
    resolved: str


@attrs.define(kw_only=True)
class Manifest:
    """`command` is the one that was given, if any.

    The run is repeated by the words of `repeat`, then the resolved scenarios. That takes the `files` of its folder,
    and what `missing` names.
    """

    command: str
    versions: dict[str, str]
    notes: list[str]
    scenarios: list[ScenarioRecord]
    cases: list[CaseRecord]
    repeat: list[str] = attrs.Factory(list)
    files: list[str] = attrs.Factory(list)
    missing: list[str] = attrs.Factory(list)

    def dumps(self) -> str:
        return json.dumps(attrs.asdict(self) | {"format": FORMAT})

    @classmethod
    def loads(cls, text: str) -> "Manifest":
        data = upgraded(json.loads(text))
        for case in data["cases"]:
            for key in ("schemes", "quiet_schemes"):
                for scheme in case[key]:
                    scheme["points"] = [PointRecord(**point) for point in scheme["points"]]
                case[key] = [SchemeRecord(**scheme) for scheme in case[key]]
        data["cases"] = [CaseRecord(**case) for case in data["cases"]]
        data["scenarios"] = [ScenarioRecord(**scenario) for scenario in data["scenarios"]]
        return cls(**data)


def formulas_of(cases: Iterable[CaseRecord]) -> set[str]:
    """Return the labels that hold mathematics."""
    return {
        scheme.label for case in cases if case.figures.get("math") for scheme in case.schemes if "$" in scheme.label
    }

"""What a scheme may know when it is designed."""

from collections.abc import Callable, Mapping
from typing import Any, cast

from phnbench.dsp.phase_statistics import PhaseStatistics
from phnbench.dsp.signal import Array
from phnbench.errors import InputError
from phnbench.link.frames import Frames
from phnbench.link.interfaces import Transmitter
from phnbench.link.link import Link


class OperatingPoint:
    """What a scheme may be designed for. The report lists what it read besides the link."""

    def __init__(self, link: Link, known: Mapping[str, Any], read: set[str]) -> None:
        self.link = link
        self._known = known
        self._read = read

    def _get(self, name: str) -> Any:
        self._read.add(name)
        return self._known[name]

    @property
    def noise_power(self) -> float:
        """N0 = 1/SNR, without the impairments' distortion, which depends on the frame that is yet to be chosen."""
        return cast(float, self._get("noise_power"))

    @property
    def phase_statistics(self) -> PhaseStatistics:
        """The statistics of both oscillators together, as the receiver assumes them."""
        return cast(PhaseStatistics, self._get("phase_statistics"))

    @property
    def channel_gain(self) -> Array:
        """|β_k|² of a fixed channel, (K,). All ones for a random one, so that one layout serves all drops."""
        return cast(Array, self._get("channel_gain"))

    @property
    def code_rate(self) -> float | None:
        """The target rate of a coded link, which a scheme's pilots raise; None on an uncoded one."""
        return cast(float | None, self._known.get("code_rate"))

    def chosen(self, scheme: Any) -> dict[str, Any]:
        """Return a value for each name in `scheme.candidates`: the one that the scenario gives, or else the best.

        The best needs the least net SNR for the link's first target, on frames that are never scored. It is the same
        at every SNR and for every seed, and becomes a column of the table.
        """
        return cast(dict[str, Any], self._known["chosen"](scheme))

    def training_frames(
        self, transmitter: Transmitter | str, count: int, part: int = 0, *, layered: bool = False
    ) -> Frames:
        """Return frames of this link at this SNR, from random streams that the benchmark never scores.

        They have the oscillators that schemes are told of, and no carrier offset. Each `part` gives other frames.
        """
        return cast(Frames, self._get("training_frames")(transmitter, count, part, layered=layered))

    def trained(
        self, train: Callable[["OperatingPoint"], Mapping[str, Any]], *, snr_db: tuple[float, float] | None = None
    ) -> Mapping[str, Array]:
        """Return `train(self)`, a model as named arrays of numbers. Call this once in `build`.

        A run trains once for each point. It stores the arrays, hands them to its workers, and reports the time apart.

        With `snr_db`, a lowest and a highest, it trains once and all points get the model. `train` then gets the point
        in the middle, whose training frames are spread evenly over those SNRs.
        """
        if snr_db is not None and not (len(snr_db) == 2 and -100 <= snr_db[0] <= snr_db[1] <= 300):
            raise InputError(f"must be the lowest and the highest SNR to train on, not {snr_db!r}", "snr_db")
        span = None if snr_db is None else (float(snr_db[0]), float(snr_db[1]))
        return cast(Mapping[str, Array], self._known["trained"](train, self, span))

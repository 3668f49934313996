"""Checks of impairments, as a transmitter and as a receiver would call them."""

import attrs
import numpy as np

from phnbench.chain.emission import oversampled_size
from phnbench.chain.environment import stream
from phnbench.chain.front_end import linear_part, staged
from phnbench.dsp.signal import complex_normal, power, to_frequency, to_time
from phnbench.impairments.amplifiers import Amplifier
from phnbench.link.interfaces import Impairment
from phnbench.link.link import Link
from phnbench.testing.sheet import Checklist

_LINK = Link(subcarriers=256, spacing_hz=480e3, carrier_hz=60e9, symbols_per_frame=2)
_FRAMES = 16


def check_impairment(sheet: Checklist, impairment: Impairment) -> None:
    if isinstance(impairment, Amplifier) and impairment.backoff_db == "auto":
        impairment = attrs.evolve(impairment, backoff_db=6)
    for end, size in (("a transmitter", oversampled_size(_LINK)), ("a receiver", _LINK.fft_bins)):
        sheet.setting = f"the samples of {end}"
        _check_at(sheet, impairment, size)
    sheet.setting = ""


def _check_at(sheet: Checklist, impairment: Impairment, size: int) -> None:
    sent = complex_normal(stream(0, 0, "check"), (_FRAMES, *_LINK.shape))
    samples = to_time(sent, size)
    (stage,), output = staged([impairment], samples, _LINK)
    for name in ("runs", "shape", "finite"):
        sheet.note(name)
    louder = samples.copy()
    louder[1:] *= 2
    first, again, among_louder = (stage(stream(1, 0, "check"), given, _LINK) for given in (samples, samples, louder))
    is_repeatable = np.array_equal(first, again)
    sheet.require(
        "determinism",
        is_repeatable,
        "the same generator gave two results; take all randomness from the `rng` argument, and keep no state",
    )
    sheet.require(
        "frames independent",
        not is_repeatable or power(among_louder[0] - first[0]).mean() <= 1e-9 * power(first[0]).mean(),
        "a frame's result depends on the others in its batch; the mean power is 1 already, so do not measure it",
    )
    gain, distortion = linear_part(sent, to_frequency(output, _LINK.subcarriers))
    sheet.require(
        "clean recovery",
        distortion < 10 * power(gain).mean(),
        "under a tenth of its output is the signal; return the distorted samples, and not the distortion alone",
    )

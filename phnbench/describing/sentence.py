"""A link in a few sentences, with all that changes the answer."""

from collections.abc import Collection, Sequence
from pathlib import PurePath
from typing import Any

import attrs
import numpy as np

from phnbench.chain.environment import Environment, sampled_tones
from phnbench.link.interfaces import Channel, Impairment, Oscillator, kind_of
from phnbench.link.link import Link
from phnbench.link.spurs import in_words
from phnbench.oscillators.wiener import Ideal, Wiener
from phnbench.text import counted, hertz

_SHARING = {
    (False, False): "each end's chains on one oscillator",
    (True, False): "an oscillator for each of the transmitter's chains",
    (False, True): "an oscillator for each of the receiver's chains",
    (True, True): "an oscillator for each chain",
}
_FADING = {
    "drop": 'each channel draw scaled to unit power, so that its level does not fade (normalise = "drop")',
    "ensemble": 'the fading of its level kept (normalise = "ensemble")',
}
_ARRAYS = {"tx_array": "transmitter", "rx_array": "receiver"}
# The keys that the sentence has in words. Any other is named if it is not at its default.
_OF_THE_CHANNEL = ("los", "model", "delay_spread_s", "speed_m_per_s", "normalise", "flat_centre", *_ARRAYS)
_OF_THE_LINK = (
    *("carrier_hz", "spacing_hz", "resource_blocks", "subcarriers", "modulation", "symbols_per_frame", "layers"),
    *("rx_chains", "separate_oscillators", "cyclic_prefix_samples", "cyclic_prefix_s", "channel_estimate"),
    *("dmrs_symbols", "tx_phase_noise"),
)
_LONGEST_LIST = 6


def _value(value: object) -> str:
    if isinstance(value, tuple):
        is_short = len(value) <= _LONGEST_LIST and not any(isinstance(item, tuple) for item in value)
        return f"[{', '.join(map(_value, value))}]" if is_short else f"{len(value)} values"
    if isinstance(value, complex | float):
        return f"{value if value.imag else value.real:g}"
    return value.name if isinstance(value, PurePath) else str(value)


def _keys(component: Any, but: Collection[str] = ()) -> str:
    """Return the keys that differ from their defaults, in brackets."""
    shown = [
        f"{field.alias} = {_value(value)}"
        for field in attrs.fields(type(component))
        if field.init
        and field.alias not in but
        and isinstance(value := getattr(component, field.name), int | float | str | tuple | PurePath)
        and value != field.default
    ]
    return f" ({', '.join(shown)})" if shown else ""


def _oscillator(end: Oscillator, link: Link) -> str:
    kind = kind_of(type(end))
    name = "a free-running (Wiener) oscillator" if isinstance(end, Wiener) else f"the oscillator {kind}"
    try:
        level = end.spectrum(np.array([1e6]), link)
    except Exception:
        # The run reports a plugin that fails.
        level = None
    if kind == "ideal":
        name = "an ideal oscillator"
    elif level is not None and level[0] > 0:
        name += f" with {10 * np.log10(level[0]):.0f} dBc/Hz at 1 MHz"
    if not isinstance(end, Wiener):
        name += _keys(end, ["offset_hz", "spurs"])
    tones = sampled_tones(end, link)
    if tones:
        name += f" and {'spurs' if len(tones) > 1 else 'a spur'} of {in_words(tones)}"
    if end.offset_hz:
        name += f" and a carrier offset of {'−' if end.offset_hz < 0 else ''}{hertz(abs(end.offset_hz))}"
    return name


def _ends(oscillators: tuple[Oscillator, Oscillator], link: Link) -> str:
    tx, rx = (_oscillator(end, link) for end in oscillators)
    return f"{tx} at each end" if tx == rx else f"{tx} at the transmitter, {rx} at the receiver"


def _channel(channel: Channel) -> str:
    sight = {True: " LoS", False: " NLoS", None: ""}.get(getattr(channel, "los", None), "")
    model = f"-{channel.model}" if hasattr(channel, "model") else ""
    text = f"{kind_of(type(channel))}{model}{sight} channel{_keys(channel, _OF_THE_CHANNEL)}"
    spread_s = getattr(channel, "delay_spread_s", None)
    if isinstance(spread_s, int | float):
        text += f" with a delay spread of {spread_s * 1e9:g} ns"
    if channel.flat_centre:
        text += f" with a flat centre of ±{channel.flat_centre} sub-carriers"
    speed = getattr(channel, "speed_m_per_s", 0)
    if isinstance(speed, int | float) and speed:
        text += f" at {speed:g} m/s"
    arrays = {end: getattr(channel, key, None) for key, end in _ARRAYS.items()}
    for end, shape in arrays.items():
        if isinstance(shape, tuple) and len(shape) == 2 and shape != (1, 1):
            text += f", {shape[0]} × {shape[1]} antenna elements at the {end}"
    return text if channel.fixed else f"{text}, {_FADING[channel.normalise]}"


def _impairment(impairment: Impairment) -> str:
    return kind_of(type(impairment)) + _keys(impairment)


def _code(environment: Environment, adapted_tables: Sequence[int]) -> list[str]:
    code = environment.code
    if not (code and (block := environment.block)):
        return []
    words = [f"MCS {code.mcs} of table {code.table}"] if code.mcs is not None else []
    words.append(f"NR LDPC at rate {float(code.target_rate):.3f}, {block.payload_bits:,} bits per frame")
    if adapted_tables:
        tables = " or ".join(map(str, adapted_tables))
        words = [f"NR LDPC with the best MCS of table {tables} for each scheme and SNR"]
    if code.overhead:
        words.append(f"an overhead of {code.overhead} resource elements per resource block")
    return [*words, f"decoded by up to {code.iterations} layered, corrected min-sum iterations"]


def _frame(link: Link, *, with_modulation: bool) -> list[str]:
    allocation = f"{link.subcarriers} sub-carriers"
    if link.resource_blocks:
        allocation = f"{counted(link.resource_blocks, 'resource block')} ({allocation})"
    words = [f"{hertz(link.carrier_hz)}, {allocation} at {hertz(link.spacing_hz)}"]
    words.append(f"{counted(link.symbols_per_frame, 'symbol')} per frame{_keys(link, _OF_THE_LINK)}")
    words.append("an endless prefix" if link.prefix is None else f"a prefix of {link.prefix} samples")
    if with_modulation:
        words.append(link.modulation.upper().replace("QAM", "-QAM").replace("PI", "π"))
    if link.rx_chains > 1:
        words.append(f"{counted(link.layers, 'layer')} on {link.rx_chains} receive chains")
    return words


def _estimate(link: Link) -> str:
    if link.channel_estimate == "dmrs":
        return f"DM-RS on symbol {' and '.join(map(str, link.reference_indices))}"
    way = " by least squares" if link.channel_estimate == "least-squares" else ""
    return f"the channel estimated{way}" if link.reference_indices else "the channel known"


def _oscillators(environment: Environment) -> list[str]:
    link = environment.link
    words = [_ends((environment.tx, environment.rx), link)]
    told = _ends(environment.assumed, link)
    if told != words[0]:
        words.append(f"schemes told of {told}")
    if not isinstance(environment.tx, Ideal):
        words.append(f"the transmitter's phase noise {'before' if link.tx_before_channel else 'after'} the channel")
    if link.rx_chains > 1:
        words.append(_SHARING[link.tx_oscillators > 1, link.rx_oscillators > 1])
    return words


def summary(environment: Environment, *, adapted_tables: Sequence[int] = ()) -> str:
    """Return the sentences, without the last full stop. A link whose MCS adapts has the tables that it chooses from."""
    ends = {"transmitter": environment.impairments.tx, "receiver": environment.impairments.rx}
    parts = {
        "Code": _code(environment, adapted_tables),
        "Channel": [_channel(environment.channel), _estimate(environment.link)],
        "Oscillators": _oscillators(environment),
        "Impairments": [
            f"{' and '.join(map(_impairment, stages))} at the {end}" for end, stages in ends.items() if stages
        ],
    }
    frame = ", ".join(_frame(environment.link, with_modulation=not adapted_tables))
    return ". ".join([frame, *(f"{title}: {', '.join(words)}" for title, words in parts.items() if words)])

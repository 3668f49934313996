"""Notes on a link's channel and its estimate, for the reader of a report."""

import numpy as np

from phnbench.chain.draws import Draws
from phnbench.chain.environment import Environment
from phnbench.chain.estimation import estimate_channel, reference_symbols
from phnbench.chain.propagation import Propagation
from phnbench.dsp.detector import mixed
from phnbench.dsp.signal import power
from phnbench.link.paths import relative_powers

_MUCH_POWER = 0.01
_LOW_RANK_DB = 20
_HALF_A_DECIBEL, _HIGHEST_SNR_DB = 0.12, 40


def late_share(environment: Environment) -> float:
    """Return the share of the channel's power that lies beyond the prefix, in the first drops."""
    if environment.link.prefix is None:
        return 0
    return Propagation(Draws(environment, 0, environment.chunk_frames)).share_outside_prefix()


def delay_notes(environment: Environment, share: float) -> list[str]:
    """Return a note if much of the channel's power comes later than the prefix, or the symbol, can hold.

    `share` is the `late_share`.
    """
    link = environment.link
    paths = environment.drops(0, environment.chunk_frames)[0]
    beyond_symbol = np.average(np.abs(paths.delays_s) * link.spacing_hz > 1, weights=relative_powers(paths))
    if share > _MUCH_POWER:
        return [
            f"{share:.1%} of the channel's power lies beyond the prefix, and causes interference and an error floor."
        ]
    if link.prefix is None and beyond_symbol > _MUCH_POWER:
        return [
            f"{beyond_symbol:.1%} of the channel's power lies beyond a whole symbol. The endless prefix hides the "
            "interference that this would cause; check the delays' unit."
        ]
    return []


def estimator_notes(environment: Environment, top_snr_db: float) -> list[str]:
    """Return a note if the channel's estimator, without any noise, errs by enough to matter at an SNR."""
    link = environment.link
    if not link.reference_indices:
        return []
    paths, channel = environment.drops(0, environment.chunk_frames)
    at_rest = channel.response[..., :1, :]
    references = reference_symbols(link)
    estimate = estimate_channel(mixed(at_rest, references[None]), references, link, environment.window_centre)[0]
    error = float(power(estimate - at_rest).mean() / power(at_rest).mean())
    if error * 10 ** (min(top_snr_db, _HIGHEST_SNR_DB) / 10) < _HALF_A_DECIBEL:
        return []
    delays = paths.delays_s.ravel()
    weights = relative_powers(paths).ravel()
    first, last = np.quantile(delays, [1e-3, 1 - 1e-3], weights=weights, method="inverted_cdf") * 1e6
    resolved = 1e6 / link.spacing_hz / (2 * min(link.layers, 2) if link.channel_estimate == "dmrs" else 1)
    return [
        f"The channel estimator ({link.channel_estimate}) errs by {10 * np.log10(error):.0f} dB even without noise, "
        f"which is a floor for every scheme. The channel's delays run from {first:.3g} to {last:.3g} µs, and its "
        f"pilots resolve a span of under {resolved:.3g} µs, least well at the band's edges."
    ]


def rank_notes(environment: Environment) -> list[str]:
    """Return a note if the channel hardly carries as many layers as the link sends."""
    link = environment.link
    if link.layers == 1:
        return []
    response = environment.drops(0, environment.chunk_frames)[1].response[..., 0, :: -(-link.subcarriers // 64)]
    values = np.linalg.svd(np.moveaxis(response, -1, 1), compute_uv=False) + 1e-10
    below_db = 20 * np.log10(np.median(values[..., :1] / values, axis=(0, 1)))
    rank = int(np.sum(below_db < _LOW_RANK_DB))
    if rank == link.layers:
        return []
    depth = f"{below_db[-1]:.0f} dB" if below_db[-1] < 100 else "over 100 dB"
    return [
        f"The channel's rank is about {rank}, too low for {link.layers} layers: its weakest mode is typically {depth} "
        "below its strongest. Even the bound needs much SNR for that, or has a floor."
    ]

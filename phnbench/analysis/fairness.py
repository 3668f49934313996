"""Whether a result measures compensation: what bars a scheme from a rank, and why one may lead the bound."""

from collections.abc import Iterator

from phnbench.analysis.curves import Curve, Panel
from phnbench.analysis.needs import Need, beats
from phnbench.coding.code import ENOUGH_ITERATIONS
from phnbench.scoring.guard import DECODED
from phnbench.statistics.crossing import needs_less

_MOST_LEAD_DB = 0.05


def holds_decoded_bits(panel: Panel, curve: Curve) -> bool:
    """Whether the guard has refused any of its points. The others then hold the same, where it is harder to see."""
    return any(
        DECODED in reason
        for variant in (curve, panel.quiet.get(curve.scheme.label))
        if variant
        for reason in variant.failures
    )


def leads_in_white_noise(panel: Panel, scheme: Need, bound: Need) -> bool:
    """Whether it leads where the bound is the ideal receiver. Both must have run without phase noise.

    A scheme that has the means to decode or to shape is taken at its figure. Another's lead must be significant.
    """
    case = panel.case
    if not case.flat or case.reference_symbols or case.impaired or scheme.net.status == "not reached":
        return False
    if not scheme.net.status == bound.net.status == "reached":
        return beats(panel, scheme, bound)
    has_means = panel.case.silent and (scheme.curve.has_decoder or scheme.curve.has_own_mapping)
    return scheme.net.snr_db < bound.net.snr_db - _MOST_LEAD_DB and (has_means or beats(panel, scheme, bound))


LEADS_IN_WHITE_NOISE = (
    f"is not ranked: without phase noise it leads the bound by over {_MOST_LEAD_DB} dB in white noise. Only "
    "further decoding or another mapping can do that; or chance, if there are few frames"
)


LEADS_WITHOUT_CAUSE = (
    "is not ranked: it leads the bound significantly, which compensation alone cannot do, and no known cause explains "
    "that. If it is chance, as in one comparison of forty, more frames will show it"
)
HAS_MEMORY = "is not ranked: its output depends on earlier calls, and so on the other SNRs, schemes and workers"


def bars_rank(note: str) -> bool:
    return note in (LEADS_IN_WHITE_NOISE, LEADS_WITHOUT_CAUSE, HAS_MEMORY)


def stops_early(panel: Panel, curve: Curve) -> bool:
    return curve.has_decoder and 0 < panel.case.iterations < ENOUGH_ITERATIONS


def _causes(panel: Panel, curve: Curve) -> Iterator[str]:
    case = panel.case
    records = [point.record for point in curve.measured]
    if curve.has_own_mapping:
        yield "its own mapping gains from coding or shaping"
    if case.has_doppler_ici(max(record.snr_db for record in records)):
        yield "it removes some of Doppler's ICI, which the bound suffers"
    if case.has_late_paths:
        yield "it removes some of the interference from paths beyond the prefix"
    if case.impaired and any(record.domain == "time" for record in records):
        yield "its waveform has lower peaks, and so suffers less from the impairments or needs less back-off"
    elif case.impaired:
        yield "it undoes some of the impairments, or its frame suffers less from them"
    if case.layers > 1 and curve.has_all_chains:
        yield "it detects the layers better than the bound's LMMSE detector, by cancelling the others or by likelihood"
    if case.reference_symbols:
        yield "it estimates the channel better, from pilots or data that the bound does not use for that"
    if not case.flat and any(record.domain == "time" for record in records):
        yield "its frame spreads each symbol over a selective channel, and the bound is one for OFDM"
    if not case.flat and any("channel_gain" in record.designed_with for record in records):
        yield "its frame is made for this channel, and the bound's is not"
    if stops_early(panel, curve):
        yield f"it goes on decoding where the bound stops, after {case.iterations} iterations"


def remark_on_lead(panel: Panel, curve: Curve, bound: Curve) -> str:
    """Return the remark on a scheme that is significantly ahead of the bound, with the likely cause."""
    cause = "; or ".join(_causes(panel, curve))
    if not cause:
        return LEADS_WITHOUT_CAUSE
    return f"leads the bound {bound.scheme.label}, which compensation alone cannot do. Likely cause: {cause}"


def lead_over_bound(panel: Panel, scheme: Need, bound: Need) -> str:
    """Return a remark if a scheme's gap is significantly negative, with the likely cause."""
    if scheme.net.status != "not reached" and beats(panel, scheme, bound):
        return remark_on_lead(panel, scheme.curve, bound.curve)
    if scheme.gross.status == bound.gross.status == "reached" and needs_less(scheme.gross, bound.gross):
        has_more_backoff = scheme.curve.measured[0].backoff_db > bound.curve.measured[0].backoff_db
        cause = "it has more back-off" if has_more_backoff else "it spends the same energy on less data"
        return f"needs less SNR than the bound. Likely cause: {cause}, which the net gap charges"
    return ""

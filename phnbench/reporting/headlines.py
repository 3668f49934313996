"""The sentences that answer a run on one link. They get quoted, so they claim only what the intervals show."""

import math

import pandas as pd

from phnbench.analysis.claims import decibels, how_to_decide, span
from phnbench.analysis.paired import paired
from phnbench.reporting.standings import Row, Standing, rate
from phnbench.statistics.paired import LEVEL
from phnbench.store.manifest import CaseRecord

_MOST_NAMED = 5


def listed(names: list[str]) -> str:
    """Return names as a list in a sentence.

    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1} more"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def figure_of(row: Row, column: str, form: str = ".1f") -> str:
    return decibels(row[column], row[f"{column}_low"], row[f"{column}_high"], form)


def _target(case: CaseRecord) -> str:
    return f"{'a BLER' if case.payload_bits else 'an SER'} of {rate(case.targets[0])}"


def _leader(standing: Standing) -> str:
    """Return the words up to the verb that says what the best scheme needs or carries."""
    best = standing.ranked[0]["scheme"]
    if standing.contenders:
        return f"first place is undecided between {listed(standing.firsts + standing.contenders)}: {best}"
    if len(standing.firsts) > 1:
        return f"{listed(standing.firsts)} share first place with the same counts: each"
    return f"{best} is first: it" if len(standing.ranked) > 1 else str(best)


def _opening(standing: Standing) -> str:
    """The same at the start of a sentence, where a scheme's name keeps its case."""
    words = _leader(standing)
    return words[0].upper() + words[1:] if standing.contenders else words


def _lead(standing: Standing) -> list[str]:
    following = standing.ranked[len(standing.firsts) :]
    if following and not standing.contenders:
        return [f"The lead over {following[0]['scheme']} is significant."]
    return []


def _by_goodput(standing: Standing) -> tuple[list[str], bool]:
    best, case = standing.ranked[0], standing.panel.case
    if not best["mean_goodput_high"]:
        return [f"No MCS reaches {_target(case)} at any of the SNRs, so every scheme's goodput is 0."], True
    snr = "SNR at saturation" if case.snrs_at_saturation else "SNR"
    if len({tuple(sorted(curve.points)) for curve in standing.panel.curves.values()}) > 1:
        snr += " that all schemes ran at"
    interval = span(best["mean_goodput_low"], best["mean_goodput_high"], ".2f")
    sentences = [
        f"With the best MCS for {_target(case)} at each {snr}, {_leader(standing)} carries "
        f"{best['mean_goodput']:.2f} bit/s/Hz ({interval}) on average."
    ]
    for row in standing.rows[0]:
        if row["bound"] and row["status"] == "adapted":
            interval = span(row["mean_goodput_low"], row["mean_goodput_high"], ".2f")
            sentences.append(f"The bound {row['scheme']} carries {row['mean_goodput']:.2f} ({interval}).")
            break
    return sentences + _lead(standing), not standing.contenders


def _unreached(standing: Standing) -> tuple[list[str], bool]:
    best, target = standing.ranked[0], _target(standing.panel.case)
    if not standing.surely_misses:
        return [f"Whether any scheme reaches {target} is undecided."], False
    sentences = [f"No scheme reaches {target} up to {min(row['top_snr_db'] for row in standing.ranked):g} dB."]
    if standing.contenders:
        closest = listed(standing.firsts + standing.contenders)
        return [*sentences, f"Which comes closest is undecided between {closest}."], False
    if len(standing.ranked) > len(standing.firsts):
        sentences.append(f"{best['scheme']} comes closest.")
    return sentences, True


def _by_snr(standing: Standing) -> tuple[list[str], bool]:
    best, case = standing.ranked[0], standing.panel.case
    column = "saturated_snr_db" if case.amplified and pd.notna(best["saturated_snr_db"]) else "snr_needed_db"
    needs = f"needs {figure_of(best, column)} for {_target(case)}"
    if column == "saturated_snr_db":
        sentences = [
            f"Ranked by the SNR at the amplifier's saturation, {_leader(standing)} {needs}, "
            f"{best['backoff_db']:.1f} dB of back-off included."
        ]
    else:
        sentences = [f"{_opening(standing)} {needs}."]
    if pd.notna(best["net_gap_db"]) and standing.panel.bound:
        overhead = "" if case.payload_bits else ", with its overhead counted,"
        gap = figure_of(best, "net_gap_db", ".2f")
        sentences.append(f"Its gap to the bound {standing.panel.bound.scheme.label}{overhead} is {gap}.")
    if pd.notna(best["limit_gap_db"]):
        sentences.append(f"The information limit is estimated at {best['limit_gap_db']:.2f} dB.")
    sentences += _lead(standing)
    if math.isinf(best[f"{column}_high"]):
        return [*sentences, "Whether it reaches the target at all is undecided."], False
    return sentences, not standing.contenders


def _ranking(standing: Standing) -> list[str]:
    if not standing.ranked:
        return ["No scheme has results to rank."]
    if standing.panel.case.adapts:
        sentences, is_decided = _by_goodput(standing)
    elif standing.ranked[0]["status"] == "not reached":
        sentences, is_decided = _unreached(standing)
    else:
        sentences, is_decided = _by_snr(standing)
    return sentences if is_decided else [*sentences, how_to_decide(standing.panel.case)]


def _lowest_rate(standing: Standing) -> list[str]:
    """Name the scheme with the fewest errors on a recording at its own SNR."""
    if not (rows := standing.recorded_rows):
        return []
    best, name = rows[0], standing.panel.case.rate_name
    first, *others = (standing.panel.curves[row["scheme"]].measured[0] for row in rows)
    contenders = []
    for row, other in zip(rows[1:], others, strict=True):
        difference = paired([first, other]).difference(0, 1)
        if not (difference.mean < 0 and difference.p_value < LEVEL):
            contenders.append(row["scheme"])
    figure = f"{best[name]:.2g} ({span(best[f'{name}_low'], best[f'{name}_high'], '.2g')})"
    if contenders:
        verdict = f"The lowest {name.upper()} is undecided between {listed([best['scheme'], *contenders])}"
        sentence = f"{verdict}: {best['scheme']} has {figure}. To decide, record more frames."
    else:
        sentence = f"{best['scheme']} has the lowest {name.upper()}, {figure}."
    return [sentence, "For curves and a ranking by the SNR needed, add noise with --snr-db."]


def headline(standing: Standing) -> str:
    capture = standing.panel.case.capture
    if not capture:
        return " ".join(_ranking(standing))
    found = capture["frames_found"]
    used = capture.get("frames_used", found)
    state = [
        f"The recording has an SNR of {capture['snr_db']:.1f} dB, an offset of {capture['offset_hz']:+,.0f} Hz and a "
        f"clock error of {capture['clock_ppm']:+.1f} ppm."
    ]
    if capture.get("carrier_leak_dbc") is not None:
        state.append(f"The transmitter's carrier leaks at {capture['carrier_leak_dbc']:.1f} dBc.")
    opening = []
    if 2 * used < found:
        opening.append(f"Only {used:,} of the recording's {found:,} frames could be used, which is under half.")
    else:
        state.append(f"{used:,} of its {found:,} frames were used.")
    if standing.is_one_recorded_point:
        return " ".join(opening + state + _lowest_rate(standing))
    return " ".join(opening + _ranking(standing) + state)

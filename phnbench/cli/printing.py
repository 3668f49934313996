"""The commands' results as text."""

import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from phnbench.reporting.terminal import notify, print_table
from phnbench.text import canonical, choose, counted, hertz, printable

if TYPE_CHECKING:
    from phnbench.analysis.budget import Budget
    from phnbench.api.design import Design
    from phnbench.api.export import Waveform
    from phnbench.api.oscillator import Spectrum
    from phnbench.testing import Check

_LISTED_POINTS = 20


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        notify(f"warning: {warning}")


def _default(parameter: dict[str, Any]) -> str:
    if parameter["required"]:
        return "required"
    return "" if parameter["default"] is None else json.dumps(parameter["default"])


def print_listing(listing: dict[str, list[Any]], kind: str | None) -> None:
    roles = {role: entries for role, entries in listing.items() if role not in ("scenarios", "problems")}
    if kind is None:
        for role, entries in roles.items():
            rows = [
                [e["kind"], e["origin"], e["description"], ", ".join(p["name"] for p in e["parameters"])]
                for e in entries
            ]
            print_table(role.capitalize(), (["Kind", "Origin", "What it is", "Keys"], rows))
        rows = [[entry["name"], entry["description"]] for entry in listing["scenarios"]]
        print_table("Scenarios", (["Name", "What it is"], rows), "`phnbench list KIND` explains a kind's keys.")
    else:
        kind = choose("kind", kind, [entry["kind"] for entries in roles.values() for entry in entries])
        for entry in (e for entries in roles.values() for e in entries if canonical(e["kind"]) == canonical(kind)):
            rows = [[p["name"], p["type"], _default(p), p["doc"]] for p in entry["parameters"]]
            family = f", family {entry['family']}" if entry.get("family") not in (None, entry["kind"]) else ""
            title = f"{entry['kind']} ({entry['origin']}{family}): {entry['description']}"
            print_table(title, (["Key", "Type", "Default", "Meaning"], rows), entry["citation"])
    print_warnings(listing["problems"])


def print_design(design: "Design") -> None:
    values = " ".join(
        f"{value.real:g}" if value.imag == 0 else f"{value:.3f}" for value in map(complex, design.sequence)
    )
    coherence = design.coherence_bandwidth_hz
    rows = [
        ["Components U", str(design.U)],
        ["Null sub-carriers out to G", str(design.G)],
        ["Energy Er/Es", f"{design.rs_energy_fraction:.4f}"],
        [f"Sequence of {len(design.sequence)}", values],
        ["Leakage Υ_p", f"{design.upsilon:.3f}"],
        [
            "Throughput, bit/s/Hz",
            f"{design.throughput:.3f} approximate, {design.throughput_lower_bound:.3f} lower bound",
        ],
        ["Coherence bandwidth", hertz(coherence) if coherence else "the whole band"],
    ]
    print_table("The best reference signal", (["Parameter", "Value"], rows))
    low, high = (pick(row["throughput"] for row in design.curve) for pick in (min, max))
    rows = [
        [
            *(f"{row[key]:.4g}" for key in ("U", "G", "rs_energy_fraction", "throughput_lower_bound", "throughput")),
            "#" * round(1 + 24 * (row["throughput"] - low) / (high - low or 1))
            + (" chosen" if row["U"] == design.U else ""),
        ]
        for row in design.curve
    ]
    print_table("Throughput against U, bit/s/Hz", (["U", "G", "Er/Es", "Lower bound", "Approximate", ""], rows))


def print_budget(budget: "Budget") -> None:
    from phnbench.analysis.budget import budget_links
    from phnbench.reporting.budget import margins_table, meaning, of_link

    print(*map(printable, budget.headline.splitlines()), "", sep="\n")
    for title, rows in budget_links(budget.table):
        print_table(title, margins_table(rows, of_link(budget.decades, title)), meaning(rows))
    for note in budget.notes:
        notify(f"note: {note}")


def print_waveform(waveform: "Waveform") -> None:
    rows = [
        ["Sample rate", f"{hertz(waveform.sample_rate_hz)} ({waveform.sample_rate_hz:.12g})"],
        ["Duration", f"{waveform.duration_s * 1e3:.4g} ms, {waveform.samples:,} samples; play it in a loop"],
        ["PAPR", f"{waveform.papr_db:.1f} dB"],
        ["Mean power", f"{waveform.rms_dbfs:.1f} dB from full scale"],
        ["Schemes", ", ".join(waveform.schemes)],
    ]
    print_table("Set the generator to", (["", "Value"], rows), f"Wrote {', '.join(map(str, waveform.files))}")
    for label, reason in waveform.left_out.items():
        notify(f"note: {label} is left out: {reason}")


def print_checks(checks: "list[Check]") -> None:
    from phnbench.testing.sheet import Advice, Tried, Waived

    def result(check: "Check") -> str:
        if isinstance(check, Waived):
            return "waived"
        if not check.passed:
            return "FAILED"
        return "WARNING" if check.problem else "ok"

    for component in dict.fromkeys(check.component for check in checks):
        its_checks = [check for check in checks if check.component == component and not isinstance(check, Tried)]
        tried = [
            f" It was {check.name}." for check in checks if check.component == component and check not in its_checks
        ]
        rules = [check for check in its_checks if type(check) is not Advice]
        warnings = sum(bool(check.problem) for check in its_checks if check not in rules)
        footer = f"{sum(check.passed for check in rules)} of {len(rules)} passed"
        footer += f", with {counted(warnings, 'warning')}." if warnings else "."
        rows = [[c.name if c in rules else f"{c.name} (a warning only)", result(c), c.problem] for c in its_checks]
        print_table(component, (["Check", "Result", ""], rows), footer + "".join(tried))


def print_spectrum(source: str, spectrum: "Spectrum") -> None:
    import numpy as np

    from phnbench.link.spurs import Tones, in_words

    rows = [["Read", remark] for remark in spectrum.remarks]
    carrier = hertz(spectrum.carrier_hz) if spectrum.carrier_hz else "not given"
    if spectrum.scaling_db and spectrum.measured_hz:
        carrier += f", from {hertz(spectrum.measured_hz)}: 20·log10 of the ratio is {spectrum.scaling_db:+.2f} dB"
    rows.append(["Carrier", carrier])
    if spectrum.spur_offset_hz:
        tones = Tones(np.array(spectrum.spur_offset_hz), 10 ** (np.array(spectrum.spur_level_dbc) / 10))
        rows.append(["Spurs", in_words(tones)])
    rows.append(["Band", " to ".join(map(hertz, spectrum.band_hz))])
    rows.append(["RMS phase", f"{spectrum.rms_phase_deg:.4g}° ({spectrum.rms_phase_rad:.4g} rad)"])
    rows += [["RMS jitter", f"{spectrum.jitter_s * 1e12:.4g} ps"]] if spectrum.jitter_s else []
    print_table(source, (["", "Value"], rows))
    if (
        spectrum.scaling_db
        and spectrum.measured_hz
        and spectrum.carrier_hz
        and len(spectrum.offset_hz) <= _LISTED_POINTS
    ):
        points = zip(spectrum.offset_hz, spectrum.level_dbc_hz, strict=True)
        rows = [[hertz(offset), f"{level - spectrum.scaling_db:.1f}", f"{level:.1f}"] for offset, level in points]
        header = ["Offset", *(f"At {hertz(carrier)}" for carrier in (spectrum.measured_hz, spectrum.carrier_hz))]
        print_table("Levels in dBc/Hz", (header, rows))
    _print_ofdm(spectrum)
    print(printable(f"Wrote {spectrum.figure}"))


def _print_ofdm(spectrum: "Spectrum") -> None:
    from phnbench.api.oscillator import EVM_LIMITS_PERCENT

    if not (spectrum.spacing_hz and spectrum.bandwidth_hz and (evm := spectrum.evm_percent)):
        return
    rows = [
        ["Common phase error (CPE)", f"{spectrum.cpe_rms_deg:.3g}° rms, from the band above"],
        ["ICI after CPE removal", f"{spectrum.ici_db:.1f} dB"],
        ["EVM after CPE removal", f"{evm:.2f} %"],
    ]
    title = f"OFDM at a spacing of {hertz(spectrum.spacing_hz)} and a bandwidth of {hertz(spectrum.bandwidth_hz)}"
    print_table(title, (["", "Value"], rows))
    rows = [
        [name, f"{limit:g} %", f"{(evm / limit) ** 2:.0%}" + (", over the limit" if evm > limit else "")]
        for name, limit in EVM_LIMITS_PERCENT.items()
    ]
    footer = "The limits cover all of a transmitter's impairments together, so phase noise may take only a part."
    print_table(
        "Transmitter EVM limits of TS 38.104", (["Modulation", "Limit", "Share of its power taken"], rows), footer
    )

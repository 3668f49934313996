"""The commands and their options."""

import json
import re
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from phnbench.errors import InputError
from phnbench.text import user_path
from phnbench.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)

Plugins = Annotated[
    list[str] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file with plugins, or a receiver as a .m file."),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key: link.modulation=64qam, scheme.rs-ls.components=4."
    ),
]
Keys = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="One of its keys.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Local processes. Default: one per core.")]
Scenarios = Annotated[list[str], typer.Argument(metavar="SCENARIO...", help="TOML files or bundled names.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Figures = Annotated[bool, typer.Option(help="Write the figures and report.html beside the tables.")]


def _say_written(written: object, out: Path, failures: object) -> None:
    if failures:
        print(f"Wrote {written}. The tracebacks are in {out / 'failures.txt'}")
    else:
        print(f"Wrote {written}")


def _hertz(meaning: str) -> Any:
    return typer.Option(metavar="HZ", help=meaning)


def _column(content: str) -> Any:
    return typer.Option(metavar="N|TITLE", help=f"The file's column of {content}, from 1.")


def _overrides(assignments: list[str] | None) -> dict[str, Any]:
    from phnbench.config.overrides import parse_assignment

    return dict(map(parse_assignment, assignments or ()))


def _print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, default=lambda number: [number.real, number.imag]))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"phnbench {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Compare phase-noise compensation schemes for OFDM on the same channels and noise."""


@app.command()
def run(
    scenarios: Scenarios,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: reports/NAME.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugin: Plugins = None,
    assignments: Assignments = None,
    figures: Figures = True,
) -> None:
    """Run or resume scenarios, and write their report."""
    from phnbench.api.run import Interrupted, default_folder, execute, prepare, writer

    prepared = prepare(scenarios, _overrides(assignments), (), plugin or (), progress=True)
    out = out or default_folder(prepared)
    written = out / ("report.html" if figures else "results.csv")
    try:
        results = execute(
            prepared, out, workers, None, scheduler, write=writer(figures=figures), progress=True, summary=True
        ).results
    except Interrupted:
        print(f"Wrote the partial {written}. The same command resumes.")
        raise typer.Exit(130) from None
    _say_written(written, out, results.failures)
    raise typer.Exit(1 if results.failures else 0)


@app.command()
def budget(
    scenarios: Scenarios,
    loss_db: Annotated[float, typer.Option(metavar="DB", help="The SNR that the link may lose.")] = 1.0,
    end: Annotated[str, typer.Option(metavar="tx|rx|both", help="Whose phase noise is shifted.")] = "both",
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: reports/NAME-budget.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugin: Plugins = None,
    assignments: Assignments = None,
    figures: Figures = True,
) -> None:
    """Find how much more phase noise each scheme can bear."""
    from phnbench.api.budget import find, prepare_budget
    from phnbench.api.run import Interrupted, default_folder
    from phnbench.cli.printing import print_budget

    prepared = prepare_budget(scenarios, loss_db, end, _overrides(assignments), (), plugin or (), progress=True)
    out = out or default_folder(prepared, "-budget")
    written = out / ("report.html" if figures else "budget.csv")
    try:
        found = find(prepared, loss_db, end, out, workers, None, scheduler, figures=figures, progress=True)
    except Interrupted:
        print(f"Wrote the partial {written}. The same command resumes.")
        raise typer.Exit(130) from None
    print_budget(found)
    _say_written(written, out, found.failures)
    raise typer.Exit(1 if found.failures else 0)


@app.command()
def report(
    runs: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Folders that `run` wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: DIR, or reports/merged for several.")
    ] = None,
    figures: Figures = True,
) -> None:
    """Rebuild a report, or merge several, without simulating."""
    from phnbench.api.report import rebuild

    runs = list(map(user_path, runs))
    own_folder = runs[0].parent if runs[0].is_file() else runs[0]
    out = out or (Path("reports/merged") if len(runs) > 1 else own_folder)
    rebuild(runs, out, figures=figures, summary=True)
    print(f"Wrote {out / ('report.html' if figures else 'results.csv')}")


@app.command()
def export(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file or a bundled name.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the waveform, and all that `score` needs.")],
    frames: Annotated[int, typer.Option(metavar="N", help="Frames of each scheme.")] = 32,
    design_snr_db: Annotated[
        float | None, typer.Option(metavar="X", help="The SNR to design frames for. Default: the scenario's only one.")
    ] = None,
    also: Annotated[list[str] | None, typer.Option(metavar="mat|ci16|ci16_be", help="Write this form too.")] = None,
    plugin: Plugins = None,
    assignments: Assignments = None,
) -> None:
    """Write every scheme's frames as one waveform, for a generator or an SDR."""
    from phnbench.api.export import export
    from phnbench.cli.printing import print_waveform

    forms = [form for text in also or () for form in text.split(",")]
    keys: dict[str, Any] = {"overrides": _overrides(assignments), "plugins": plugin or ()}
    print_waveform(export(scenario, out, frames=frames, design_snr_db=design_snr_db, also=forms, **keys))


@app.command()
def score(
    export: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that `export` wrote.")],
    recording: Annotated[
        list[Path],
        typer.Argument(metavar="CAPTURE...", help="SigMF, .iq.tar, WAV, .mat, .npy or raw; or one file per chain."),
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: reports/CAPTURE.")] = None,
    snr_db: Annotated[
        list[str] | None, typer.Option(metavar="LIST", help="Add noise for these SNRs: 10,15,20.")
    ] = None,
    form: Annotated[
        str | None, typer.Option("--format", metavar="TYPE", help="A raw file's: ci16_le, cf32_le, …")
    ] = None,
    sample_rate_hz: Annotated[str | None, _hertz("Its rate, if the file does not say.")] = None,
    channel: Annotated[int | None, typer.Option(metavar="N", help="The one to take of several, from 0.")] = None,
    offset_hz: Annotated[str | None, _hertz("The signal's centre in the recording, if it was tuned beside it.")] = None,
    measured: Annotated[bool, typer.Option("--measured", help="Tell the schemes the measured phase noise.")] = False,
    plugin: Plugins = None,
    assignments: Assignments = None,
    figures: Figures = True,
) -> None:
    """Score the schemes on a recording of an exported waveform."""
    from phnbench.api.run import as_list
    from phnbench.api.score import Reading, scored
    from phnbench.oscillators.datasheet import frequency
    from phnbench.text import slug

    # In `--snr-db 10 15 20`, all but the first number look like files.
    more = [str(word) for word in recording[1:] if snr_db and re.fullmatch(r"[-+\d.,e]+", str(word))]
    files = [file for file in recording if str(file) not in more]
    texts = [word for text in [*(snr_db or ()), *more] for word in re.findall(r"[^\s,\[\]]+", text)]
    snrs = [value for text in texts for value in as_list(_overrides([f"snr_db={text}"])["snr_db"])]
    rate_hz = None if sample_rate_hz is None else frequency(sample_rate_hz, "--sample-rate-hz")
    reading = Reading(form, rate_hz, channel, None if offset_hz is None else frequency(offset_hz, "--offset-hz"))
    out = out or Path("reports", slug(files[0].stem))
    keys = (_overrides(assignments), list[Any](plugin or ()))
    flags: dict[str, Any] = {"measured": measured, "figures": figures, "progress": True, "summary": True}
    failures = scored(export, files, out, snrs, reading, *keys, **flags).results.failures
    written = out / ("report.html" if figures else "results.csv")
    _say_written(written, out, failures)
    raise typer.Exit(1 if failures else 0)


@app.command("list")
def list_all(
    kind: Annotated[str | None, typer.Argument(metavar="[KIND]", help="Show this kind's keys in full.")] = None,
    plugin: Plugins = None,
    as_json: AsJson = False,
) -> None:
    """List schemes, frames, channels, oscillators, impairments and scenarios."""
    from phnbench.api.list import available
    from phnbench.cli.printing import print_listing

    listing = available(plugin or ())
    _print_json(listing) if as_json else print_listing(listing, kind)


@app.command()
def design(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A TOML file or a bundled name.")],
    snr_db: Annotated[float, typer.Option(metavar="X", help="The SNR to design for.")],
    sequence: Annotated[
        str | None, typer.Option(metavar="FAMILY", help="barker, polyphase, zcz, random-qam, or values: 1,1,-1.")
    ] = None,
    length: Annotated[str | None, typer.Option(metavar="N", help="The sequence's length, or `optimal`.")] = None,
    plugin: Plugins = None,
    assignments: Assignments = None,
    as_json: AsJson = False,
) -> None:
    """Design the paper's reference signal for a link."""
    import attrs

    from phnbench.api.design import design
    from phnbench.cli.printing import print_design, print_warnings

    keys = _overrides([f"{key}={text}" for key, text in (("sequence", sequence), ("length", length)) if text])
    result = design(scenario, snr_db, overrides=_overrides(assignments), plugins=plugin or (), **keys)
    _print_json(attrs.asdict(result)) if as_json else print_design(result)
    print_warnings(result.warnings)


@app.command()
def reproduce(
    quick: Annotated[bool, typer.Option("--quick", help="Fewer frames: under a minute, and wider intervals.")] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Default: reports/reproduce.")] = Path("reports/reproduce"),
    workers: Workers = None,
) -> None:
    """Measure the paper's figures, and test each of its claims."""
    from phnbench.paper import reproducing
    from phnbench.reporting.terminal import print_table

    claims = reproducing.reproduce(quick=quick, out=out, workers=workers).claims
    print_table("The paper's claims", reproducing.overview(claims), f"Wrote {out / 'report.html'} and claims.csv")


@app.command()
def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The plugin's kind, such as my-idea.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to put the folder NAME.")] = Path(),
    role: Annotated[str, typer.Option(metavar="scheme|impairment", help="What the plugin is.")] = "scheme",
    language: Annotated[str, typer.Option(metavar="python|matlab", help="What it is written in.")] = "python",
) -> None:
    """Write a plugin package with a working scheme or impairment, a scenario and a test."""
    from phnbench.api.new import new

    folder = new(name, out, role=role, language=language)
    plugin = "".join(f" --plugin {file.name}" for file in folder.glob("*.m"))
    steps = [f"cd {shlex.quote(str(folder))}", *([] if plugin else ['pip install -e ".[test]"'])]
    steps += [f"phnbench check {folder.name}{plugin}", f"phnbench run scenario.toml{plugin}"]
    print(f"Wrote {folder}. Next:", *steps, sep="\n  ")


@app.command()
def check(
    kind: Annotated[str, typer.Argument(metavar="KIND", help="The kind of a scheme or of any other plugin.")],
    plugin: Plugins = None,
    assignments: Keys = None,
) -> None:
    """Check that a plugin keeps the rules."""
    from phnbench import testing
    from phnbench.cli.printing import print_checks, print_warnings
    from phnbench.discovery.registry import Registry

    checks = testing.check(kind, plugins=plugin or (), keys=_overrides(assignments))
    print_warnings(Registry(plugin or ()).problems)
    print_checks(checks)
    raise typer.Exit(0 if all(outcome.passed for outcome in checks) else 1)


@app.command()
def oscillator(
    source: Annotated[
        str | None, typer.Argument(metavar="[FILE_OR_MODEL]", help="A phase-noise file, or an oscillator's kind.")
    ] = None,
    points: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Or a data sheet's levels in dBc/Hz, and spurs: 1MHz=-110,2MHz=-60dBc."),
    ] = None,
    measured_hz: Annotated[str | None, _hertz("The carrier that the levels hold at, if the file does not say.")] = None,
    carrier_hz: Annotated[
        str | None, _hertz("The link's carrier. The levels are scaled to it from the measured one.")
    ] = None,
    spacing_hz: Annotated[str | None, _hertz("Add the CPE, ICI and EVM of OFDM with this spacing.")] = None,
    bandwidth_hz: Annotated[str | None, _hertz("The width of that link. Default: 3,168 spacings.")] = None,
    band: Annotated[
        tuple[float, float] | None, typer.Option(metavar="LOW HIGH", help="Integrate over these offsets in Hz.")
    ] = None,
    trace: Annotated[int | None, typer.Option(metavar="N", help="The file's trace, from 1.")] = None,
    offset_column: Annotated[str | None, _column("offsets")] = None,
    level_column: Annotated[str | None, _column("levels")] = None,
    offset_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of its offsets: Hz, kHz, MHz or GHz.")
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of its levels: dBc/Hz, rad^2/Hz, Hz/sqrt(Hz) or the like.")
    ] = None,
    lines: Annotated[
        tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="The file's lines that hold the trace.")
    ] = None,
    decimal_mark: Annotated[str | None, typer.Option(metavar="point|comma", help="The file's decimal mark.")] = None,
    floor_dbc_hz: Annotated[
        float | None, typer.Option(metavar="DB", help="The level beyond the file's last point.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the plot. Default: reports/oscillator, or none with --json.")
    ] = None,
    plugin: Plugins = None,
    assignments: Keys = None,
    as_json: AsJson = False,
) -> None:
    """Read a spectrum, scale it to a carrier, and say what it does to OFDM."""
    import attrs

    from phnbench.api.oscillator import oscillator
    from phnbench.cli.printing import print_spectrum, print_warnings
    from phnbench.oscillators.datasheet import frequency, typed_points

    columns = {"offset_column": offset_column, "level_column": level_column}
    keys: dict[str, Any] = {key: int(text) if text and text.isdecimal() else text for key, text in columns.items()}
    keys |= {"trace": trace, "floor_dbc_hz": floor_dbc_hz, "offset_unit": offset_unit, "quantity": quantity}
    keys |= {"lines": lines, "decimal_mark": decimal_mark}
    keys = {key: value for key, value in keys.items() if value is not None}
    out = out or (None if as_json else Path("reports/oscillator"))
    if (source is None) == (points is None):
        raise InputError("give one of a file, an oscillator's kind and --points")
    given = {
        "carrier_hz": carrier_hz,
        "measured_hz": measured_hz,
        "spacing_hz": spacing_hz,
        "bandwidth_hz": bandwidth_hz,
    }
    hertz: dict[str, Any] = {
        key: frequency(text, "--" + key.replace("_", "-")) for key, text in given.items() if text is not None
    }
    keys = _overrides(assignments) | keys
    if points is not None:
        keys = typed_points(points) | keys
    spectrum = oscillator(source or "mask", band_hz=band, keys=keys, plugins=plugin or (), out=out, **hertz)
    _print_json(attrs.asdict(spectrum)) if as_json else print_spectrum(source or "The points", spectrum)
    print_warnings(spectrum.warnings)


@app.command()
def leaderboard(
    scenarios: Annotated[
        list[str] | None, typer.Argument(metavar="[SCENARIO...]", help="Default: all bundled ones.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Default: reports/all-schemes.")] = Path(
        "reports/all-schemes"
    ),
    workers: Workers = None,
    plugin: Plugins = None,
    assignments: Assignments = None,
) -> None:
    """Rank every registered scheme over many scenarios."""
    from phnbench.api.leaderboard import compete
    from phnbench.reporting.rankings.kinds import standings
    from phnbench.reporting.rankings.sweeps import winners
    from phnbench.reporting.terminal import print_table

    analysis = compete(scenarios or (), out, _overrides(assignments), plugin or (), workers, progress=True)
    print_table("Winners", winners(list(standings(analysis))), f"Wrote {out / 'report.html'}")
    raise typer.Exit(1 if analysis.results.failures else 0)

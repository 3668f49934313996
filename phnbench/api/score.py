"""Scores the schemes on a recording of an exported waveform."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import numpy as np
import pandas as pd

from phnbench.analysis.notes import exceptions
from phnbench.analysis.results import Analysis, Results, analyse
from phnbench.api.run import PathLike, as_list, command_line, prepare, publish, writer
from phnbench.config.settings import Settings
from phnbench.discovery.registry import Plugin
from phnbench.errors import InputError
from phnbench.exported import sent
from phnbench.exported.record import SCENARIO, Record
from phnbench.formats.recordings import reader
from phnbench.formats.recordings.samples import Recording
from phnbench.lab.survey import survey
from phnbench.lab.timetable import Timetable
from phnbench.octave.process import OCTAVE
from phnbench.reporting.exports import as_csv
from phnbench.reporting.folder import Folder
from phnbench.reporting.terminal import heartbeat, notify, progress_bar, stage
from phnbench.runner.recorded import RecordedRun
from phnbench.runner.worker import ONE_THREAD
from phnbench.store.database import writing
from phnbench.text import user_path


class Reading(NamedTuple):
    """How to read a recording that does not say all itself."""

    format: str | None
    sample_rate_hz: float | None
    channel: int | None
    offset_hz: float | None


def score(
    export: PathLike,
    recording: PathLike | Sequence[PathLike],
    *,
    out: PathLike | None = None,
    snr_db: float | Iterable[float] = (),
    format: str | None = None,
    sample_rate_hz: float | None = None,
    channel: int | None = None,
    offset_hz: float | None = None,
    measured: bool = False,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
    figures: bool = True,
    progress: bool = True,
) -> Results:
    """Find an export's frames in a recording, run the compensators on them, and score them as a run does.

    Args:
        export: The folder that `export` wrote. The plugins that it holds are run.
        recording: SigMF, its archive or collection, .iq.tar, WAV, .mat, .npy or raw samples; or one file per chain.
        out: The folder for the tables, the report, phase-noise.csv and capture.json.
        snr_db: SNRs to reach by adding noise. When absent, the recording's own.
        format: A raw file's type, by SigMF's name, such as "ci16_le".
        sample_rate_hz: Its rate, or that of any file which does not say.
        channel: The one to take of several, from 0.
        offset_hz: The signal's centre in the recording, if the receiver was tuned beside it; positive above 0 Hz.
        measured: Tell the schemes the measured phase noise, in place of the scenario's oscillators.
        overrides: Values by dotted key. They may change or add receivers, but not what was sent.
        plugins: Further plugins; a file replaces the export's copy of the same name.
        figures: False writes the tables alone.
        progress: Show a progress bar and notes on standard error.
    """
    reading = Reading(format, sample_rate_hz, channel, offset_hz)
    options = (overrides or {}, as_list(plugins))
    return scored(
        export,
        recording,
        out,
        as_list(snr_db),
        reading,
        *options,
        measured=measured,
        figures=figures,
        progress=progress,
    ).results


def _chains_of(recording: Recording, channel: int | None, chains: int) -> Recording:
    count = len(recording.channels)
    if channel is not None and chains == 1 and 0 <= channel < count:
        return attrs.evolve(recording, channels=[recording.channels[channel]])
    if channel is not None or count != chains:
        hint = (
            f"choose one with --channel, from 0 to {count - 1}"
            if chains == 1
            else f"it must have {chains}, or set link.rx_chains"
        )
        raise InputError(
            f"has {count} channel(s), and the link has {chains} receive chain(s); {hint}", source=recording.name
        )
    return recording


def scored(
    export: PathLike,
    recording: PathLike | Sequence[PathLike],
    out: PathLike | None,
    snrs: list[float],
    reading: Reading,
    overrides: Mapping[str, Any],
    plugins: list[Plugin],
    *,
    measured: bool,
    figures: bool,
    progress: bool,
    summary: bool = False,
) -> Analysis:
    wrong = [snr_db for snr_db in snrs if not (isinstance(snr_db, int | float | np.number) and -100 <= snr_db <= 300)]
    if wrong:
        raise InputError(f"must be numbers from -100 to 300, not {wrong[0]!r}", "--snr-db")
    folder = user_path(export)
    tell = notify if progress else lambda _: None
    record = Record.read(folder)
    files = as_list(recording)
    copies = [folder / name for name in record.plugins]
    given = {Path(plugin).name for plugin in plugins if isinstance(plugin, str | os.PathLike)}
    every = [*plugins, *(copy for copy in copies if copy.name not in given)]
    prepared = prepare(folder / SCENARIO, overrides, (), every, progress=progress)
    settings: Settings = prepared.scenarios[0].cases[0].settings
    options = {"format": reading.format, "sample-rate-hz": reading.sample_rate_hz, "channel": reading.channel}
    options["offset-hz"] = reading.offset_hz
    options["snr-db"] = ",".join(f"{snr_db:g}" for snr_db in snrs) or None
    words = ["score", os.fspath(export), *map(os.fspath, files), *["--measured"] * measured]
    words += [f"--{key}={value}" for key, value in options.items() if value is not None]
    with heartbeat(shown=progress), ExitStack() as stack, ONE_THREAD:
        stack.callback(OCTAVE.close)
        stage("reading the export")
        found = stack.enter_context(sent.opened(folder, record, settings, prepared.registry))
        stage("reading the recording")
        chains = settings.link.rx_chains
        opened = stack.enter_context(
            reader.opened(list(map(user_path, files)), reading.format, reading.sample_rate_hz, chains)
        )
        timetable = Timetable(
            settings.link, record.identity, record.frames * len(record.signatures), record.loop_multiple
        )
        stage("looking for the frames")
        capture = survey(_chains_of(opened, reading.channel, chains), timetable, reading.offset_hz or 0)
        run = RecordedRun(prepared.scenarios[0], prepared.registry, found, capture, measured=measured)
        run.plan(sorted(set(map(float, snrs))), command_line(words, plugins, overrides))
        store = stack.enter_context(writing(user_path(out) if out else None))
        with progress_bar("Scoring", shown=progress) as update:
            run.score(store, update)
        analysis = publish(analyse([(store, run.manifest)]), out, _writer(run, figures=figures), summary=summary)
    for line in exceptions(analysis.results.table):
        tell(line)
    return analysis


def _writer(run: RecordedRun, *, figures: bool) -> Callable[[Folder, Analysis], None]:
    def write(folder: Folder, analysis: Analysis) -> None:
        folder.write("capture.json", json.dumps(analysis.results.capture, indent=1) + "\n")
        folder.write("phase-noise.csv", as_csv(pd.DataFrame(run.measured.spectrum._asdict()).round(2)))
        writer(figures=figures)(folder, analysis)

    return write

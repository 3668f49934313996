"""Exports a scenario's frames as one waveform, for a generator or an SDR."""

import os
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import tomli_w

from phnbench.api.run import PathLike, as_list, prepare
from phnbench.config.scenario import Scenario, ScenarioLike
from phnbench.config.settings import Settings, label_of
from phnbench.discovery.registry import Plugin
from phnbench.discovery.sources import files_of
from phnbench.discovery.structure import describe
from phnbench.dsp.signal import native
from phnbench.errors import Declined, InputError, RunError, located
from phnbench.exported.open_keys import chosen_keys
from phnbench.exported.record import FRAMES, RECORD, SCENARIO, Record, made_with
from phnbench.lab.content import BOUND, Content, plan_for, require_receivable
from phnbench.lab.frames import SentFrames, write_frames
from phnbench.lab.timetable import LOOP_MULTIPLE, Timetable
from phnbench.lab.waveform import FORMS, files_of_form, refuse_forms, write_waveform
from phnbench.simulation.plan import Plan
from phnbench.store.parts import digest
from phnbench.text import choose, user_path

_MOST_SAMPLES, _MOST_FRAMES = 2**31, 2**15
_UNFINISHED_FRAMES = f"{FRAMES}.part"


@attrs.frozen(kw_only=True)
class Waveform:
    """What `export` wrote, and what to set on the generator.

    Attributes:
        files: The SigMF description, its samples, and any further forms.
        sample_rate_hz: The rate to play it at.
        samples: Its length, for each layer.
        duration_s: That of one loop.
        papr_db: The peak over the mean power, which is also that of the frames.
        rms_dbfs: The mean power below full scale.
        schemes: The labels, in the order of their frames.
        left_out: Why each other scheme has none.
    """

    files: list[Path]
    sample_rate_hz: float
    samples: int
    duration_s: float
    papr_db: float
    rms_dbfs: float
    schemes: list[str]
    left_out: dict[str, str]


def export(
    scenario: ScenarioLike,
    out: PathLike,
    *,
    frames: int = 32,
    design_snr_db: float | None = None,
    also: Iterable[str] = (),
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Plugin] = (),
) -> Waveform:
    """Write `frames` frames of every scheme as one SigMF waveform, into a folder that has all that `score` needs.

    Args:
        scenario: As for `run`, with a prefix and a reference symbol, and without a sweep.
        out: The folder.
        frames: Those of each scheme.
        design_snr_db: The SNR that frames are designed for; needed unless the scenario has one SNR.
        also: Further forms: "mat"; or "ci16" and "ci16_be" for raw 16-bit samples, little-endian or big-endian.
        overrides: Values by dotted key.
        plugins: As for `run`. Files among them are copied into the folder.
    """
    plugins, frames = as_list(plugins), native(frames)
    (loaded,) = prepare([scenario], overrides or {}, (), plugins, progress=False).scenarios
    forms = {"sigmf", *(choose("form", form.removesuffix("_le"), FORMS) for form in as_list(also))}
    with located(source=loaded.source):
        settings = _only_case(loaded)
        snr_db = _design_snr_db(settings, design_snr_db)
        plans, left_out = _plans(settings, snr_db)
    if not isinstance(frames, int) or not 1 <= frames <= (most := _MOST_FRAMES // len(plans)):
        raise InputError(f"must be a whole number from 1 to {_MOST_FRAMES // len(plans):,}, not {frames}", "--frames")
    content = Content(settings.environment)
    signatures = {label: content.signature(plan) for label, plan in plans.items()}
    identity = int(digest([signatures, frames, describe(settings.link), LOOP_MULTIPLE]), 16)
    timetable = Timetable(settings.link, identity, frames * len(plans), LOOP_MULTIPLE)
    if timetable.length > _MOST_SAMPLES:
        most = frames * _MOST_SAMPLES // timetable.length
        raise InputError(
            f"make {timetable.length:,} samples, and the limit is {_MOST_SAMPLES:,}; give up to {most}", "--frames"
        )
    refuse_forms(forms, timetable)
    folder = user_path(out)
    names = [name for form in FORMS if form in forms for name in files_of_form(form, settings.link.layers)]
    _refuse_overwriting(folder, identity, names)
    try:
        senders = _write_frames(folder, content, plans, frames)
        levels = write_waveform(folder, loaded.name, timetable, senders, forms)
        record = Record(
            identity=identity,
            loop_multiple=LOOP_MULTIPLE,
            frames=frames,
            design_snr_db=snr_db,
            signatures=signatures,
            made_with=made_with(content.environment),
            chosen={label: chosen_keys(plan) for label, plan in plans.items()},
            choices={label: plan.choices for label, plan in plans.items()},
            plugins=_copied_plugins(plugins, folder),
        )
        (folder / SCENARIO).write_text(_portable(attrs.evolve(settings, name=loaded.name), folder), "utf-8")
        (folder / FRAMES).mkdir(exist_ok=True)
        for file in (folder / _UNFINISHED_FRAMES).iterdir():
            file.replace(folder / FRAMES / file.name)
        (folder / _UNFINISHED_FRAMES).rmdir()
        for name in names:
            (folder / f"{name}.part").replace(folder / name)
        (folder / RECORD).write_text(record.dumps(), "utf-8")
    except OSError as error:
        raise RunError(f"{folder}: cannot write ({error.strerror})") from None
    return Waveform(
        files=[folder / name for name in names],
        sample_rate_hz=timetable.rate_hz,
        samples=timetable.length,
        duration_s=timetable.length / timetable.rate_hz,
        **levels._asdict(),
        schemes=list(plans),
        left_out=left_out,
    )


def _only_case(scenario: Scenario) -> Settings:
    require_receivable(scenario.cases[0].settings.link)
    if len(scenario.cases) > 1:
        first = " ".join(f"--set {key}={value}" for key, value in scenario.cases[0].swept.items())
        raise InputError(f"a waveform has one link; choose one of the sweep, as with {first}", "sweep")
    return scenario.cases[0].settings


def _design_snr_db(settings: Settings, given: float | None) -> float:
    if given is None and len(settings.snrs) != 1:
        raise InputError(
            "is needed, since the scenario does not have one SNR; some frames depend on it", "--design-snr-db"
        )
    snr_db = float(settings.snrs[0] if given is None else given)
    if not -100 <= snr_db <= 300:
        raise InputError(f"must be from -100 to 300, not {snr_db}", "--design-snr-db")
    return snr_db


def _plans(settings: Settings, snr_db: float) -> tuple[dict[str, Plan], dict[str, str]]:
    plans = {}
    left_out = {}
    environment = settings.environment
    for scheme in settings.scheme:
        try:
            if scheme.bound:
                raise Declined(BOUND)
            plans[label_of(scheme)] = plan_for(scheme, environment, snr_db)
        except Declined as declined:
            left_out[label_of(scheme)] = declined.reason
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{label_of(scheme)} failed ({error!r}); `phnbench check` says more", "scheme") from None
    if not plans:
        raise InputError(
            "no scheme can be sent" + "".join(f". {label}: {why}" for label, why in left_out.items()), "scheme"
        )
    return plans, left_out


def _write_frames(folder: Path, content: Content, plans: Mapping[str, Plan], count: int) -> dict[str, SentFrames]:
    holder = folder / _UNFINISHED_FRAMES
    senders = {}
    holder.mkdir(parents=True, exist_ok=True)
    for place, (label, plan) in enumerate(plans.items()):
        write_frames(holder, place, content, plan, count)
        senders[label] = SentFrames(holder, place, content.environment.link, count)
    return senders


def _refuse_overwriting(folder: Path, identity: int, names: list[str]) -> None:
    """Recordings of an earlier export can be scored only with its folder."""
    try:
        is_other = Record.read(folder).identity != identity
    except InputError:
        is_other = any(os.path.lexists(folder / name) for name in (RECORD, SCENARIO, FRAMES, *names))
    if is_other:
        raise InputError("holds another export, or files of the same names; choose another --out", source=str(folder))


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if not (target.exists() and target.samefile(source)):
        shutil.copytree(source, target, dirs_exist_ok=True) if source.is_dir() else shutil.copyfile(source, target)


def _copied_plugins(plugins: list[Plugin], folder: Path) -> list[str]:
    names = []
    for index, path in enumerate(
        user_path(plugin).resolve() for plugin in plugins if isinstance(plugin, str | os.PathLike)
    ):
        for file in files_of(path):
            _copy(file, folder / f"plugins/{index}" / file.relative_to(path.parent))
        names.append(f"plugins/{index}/{path.name}")
    return names


def _portable(settings: Settings, folder: Path) -> str:
    """Return the scenario with every key's value, and copy the data files that it names."""
    copies: dict[Path, str] = {}

    def leaf(value: object) -> str:
        if not isinstance(value, Path):
            return str(value)
        _copy(value, folder / copies.setdefault(value, f"data/{len(copies)}/{value.name}"))
        return copies[value]

    return tomli_w.dumps(describe(settings, leaf))

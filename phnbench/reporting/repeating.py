"""What a report's folder says of how to repeat its run."""

from collections.abc import Mapping

from phnbench.provenance.repeating import RESOLVED
from phnbench.reporting.folder import Folder
from phnbench.store.manifest import Manifest
from phnbench.text import as_command


def resolved_files(folder: Folder, manifests: list[Manifest]) -> dict[str, tuple[str, str]]:
    """Return the name and the text of each resolved scenario, by its file."""
    names = Folder(folder.path)
    scenarios = dict.fromkeys(
        (scenario.name, scenario.resolved) for manifest in manifests for scenario in manifest.scenarios
    )
    return {f"{RESOLVED}/{names.stem(name)}.toml": (name, text) for name, text in scenarios}


def commands(folder: Folder, manifests: list[Manifest]) -> list[str]:
    """Return the command that repeats each run from the report's folder."""
    files = {scenario: file for file, scenario in resolved_files(folder, manifests).items()}
    runs = dict.fromkeys(
        (*manifest.repeat, *(files[scenario.name, scenario.resolved] for scenario in manifest.scenarios))
        for manifest in manifests
        if manifest.repeat
    )
    outs = ["repeated"] if len(runs) == 1 else [f"repeated/{number}" for number in range(1, len(runs) + 1)]
    return [as_command(["phnbench", *words, "--out", out]) for words, out in zip(runs, outs, strict=True)]


def requirements(manifests: list[Manifest]) -> list[str]:
    """Return the versions that a repetition needs, and what the folder lacks for it, in sentences."""
    versions = dict.fromkeys(f"{name} {number}" for manifest in manifests for name, number in manifest.versions.items())
    missing = dict.fromkeys(text for manifest in manifests for text in manifest.missing)
    return [f"The run used {', '.join(versions)}.", *(f"This folder does not have {text}." for text in missing)]


def write_kit(folder: Folder, manifests: list[Manifest], files: Mapping[str, bytes]) -> None:
    """Write the resolved scenarios, the copies of their data and plugins, and the command."""
    for name, content in files.items():
        folder.write(name, content)
    for name, (_, text) in resolved_files(folder, manifests).items():
        folder.write(name, text)
    lines = commands(folder, manifests)
    if lines:
        opening = ["To get the same counts again, run this in the report's folder:", "", *lines, ""]
        folder.write(f"{RESOLVED}/README.txt", "\n".join([*opening, *requirements(manifests), ""]))

"""`export.json`, which says what was sent."""

import json
import os
from pathlib import Path
from typing import Any

import attrs

from phnbench.chain.environment import Environment
from phnbench.errors import InputError
from phnbench.simulation.choosing import Choices
from phnbench.text import read_text

FORMAT = 2
RECORD, SCENARIO, FRAMES = "export.json", "scenario.toml", "frames"
_MOST_BYTES = 2**24


@attrs.frozen(kw_only=True)
class Record:
    """The schemes are in the order of a round. Format 1 has no `made_with`, `chosen` or `choices`, and no frames.

    Attributes:
        identity: The number that the waveform's marks carry.
        loop_multiple: The waveform is padded to a multiple of so many samples; 1 when absent.
        frames: Those of each scheme.
        signatures: For each scheme's label, a few sums over its first frame.
        made_with: What `made_with` returned for the link.
        chosen: For each label, the values that the scheme took for the keys that the scenario left open.
        choices: For each label, all that was chosen among candidates, which need not be keys.
        plugins: The copies of plugin files, within the folder.
    """

    format: int = FORMAT
    identity: int
    loop_multiple: int
    frames: int
    design_snr_db: float
    signatures: dict[str, list[float]]
    made_with: dict[str, Any]
    chosen: dict[str, dict[str, Any]]
    choices: dict[str, Choices]
    plugins: list[str]

    def dumps(self) -> str:
        fields = attrs.asdict(self) | {"identity": f"{self.identity:x}"}
        fields["schemes"] = fields.pop("signatures")
        return json.dumps(fields, indent=1)

    @classmethod
    def read(cls, folder: Path) -> "Record":
        if not os.path.isfile(folder / RECORD):  # noqa: PTH113 (it bears any name)
            raise InputError(f"has no {RECORD}; give the folder that `phnbench export` wrote", source=str(folder))
        try:
            fields = json.loads(read_text(folder / RECORD, _MOST_BYTES))
            if fields["format"] > FORMAT:
                raise InputError("was written by a later release; upgrade phnbench", source=str(folder))
            if fields["format"] == 1:
                fields |= {"made_with": {}, "chosen": {}, "choices": {}}
            return cls(
                format=fields["format"],
                identity=int(fields["identity"], 16),
                loop_multiple=max(int(fields.get("loop_multiple", 1)), 1),
                frames=int(fields["frames"]),
                design_snr_db=float(fields["design_snr_db"]),
                signatures={label: list(map(float, sums)) for label, sums in fields["schemes"].items()},
                made_with=dict(fields["made_with"]),
                chosen={label: dict(keys) for label, keys in fields["chosen"].items()},
                choices={label: dict(choices) for label, choices in fields["choices"].items()},
                plugins=[os.fspath(name) for name in fields["plugins"]],
            )
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"is damaged ({error!r}); restore a copy", source=str(folder / RECORD)) from None

    def refuse_other_link(self, environment: Environment) -> None:
        now = made_with(environment)
        for name, value in self.made_with.items():
            if now.get(name, value) != value:
                raise InputError(
                    f"the waveform was made with {name} = {value}, and cannot be scored as one with {now[name]}; "
                    "undo the change, or export again"
                )


def made_with(environment: Environment) -> dict[str, Any]:
    """Return all of a link that the frames depend on, beside their schemes and their data."""
    link = environment.link
    block = environment.block
    return {
        "link.subcarriers": link.subcarriers,
        "link.fft_size": link.fft_bins,
        "link.symbols_per_frame": link.symbols_per_frame,
        "link.cyclic_prefix_samples": link.prefix,
        "link.layers": link.layers,
        "link.modulation": link.modulation,
        "link.power_mask": link.power_mask,
        "DM-RS": link.channel_estimate == "dmrs",
        "reference symbols": list(link.reference_indices),
        "payload bits": block.payload_bits if block else 0,
        "code rate": float(environment.code.target_rate) if environment.code else 1.0,
    }

"""Draws a file's drops."""

from pathlib import Path

import attrs
import numpy as np

from phnbench.dsp.signal import Array
from phnbench.formats.drops import read_drops
from phnbench.link.interfaces import Channel
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.paths import MAX_PATHS, Paths, of_chains, picked


@attrs.frozen
class FileChannel(Channel):
    """Drops drawn at random from a file of delays and complex baseband gains, aligned to each one's strongest path."""

    kind = "file"
    example = {"file": Path(__file__).with_name("example_paths.npz")}

    file: Path = param(doc="A .npz or .mat file with `delays_s` and `gains`, each (drops, paths); or with `matrices`")
    transpose: bool | None = param(None, "The file's arrays are (paths, drops); asked for where that seems likely")
    paths: Paths = attrs.field(init=False, eq=False, repr=False)
    usable: Array = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        delays_s, matrices = read_drops(Path(self.file), self.transpose, MAX_PATHS)
        object.__setattr__(self, "paths", of_chains(delays_s, np.moveaxis(matrices, 1, -1)))
        object.__setattr__(self, "usable", np.flatnonzero(matrices.any(axis=(1, 2, 3))))

    @property
    def fixed(self) -> bool:
        return len(self.usable) == 1

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        return picked(self.paths, rng.choice(self.usable, drops))

    def notes(self, link: Link) -> list[str]:
        drops, paths = self.paths.delays_s.shape
        note = (
            f"{Path(self.file).name} has {drops} drop(s) of {paths} path(s). The intervals hold for these drops alone."
        )
        if paths == 1 < drops:
            note += " Every drop is flat; if these are the paths of one drop, change `transpose`."
        if drops > len(self.usable):
            note += f" {drops - len(self.usable)} without any power are left out."
        return [note]

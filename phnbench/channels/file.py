"""Draws a file's drops."""

from pathlib import Path

import attrs
import numpy as np

from phnbench.formats.drops.reader import read_drops
from phnbench.link.interfaces import Channel
from phnbench.link.link import Link
from phnbench.link.parameters import param
from phnbench.link.paths import MAX_PATHS, Paths
from phnbench.link.signal import Array


@attrs.frozen
class FileChannel(Channel):
    """Drops drawn at random from a file of delays and complex baseband gains, aligned to each one's strongest path."""

    kind = "file"
    example = {"file": Path(__file__).with_name("example_paths.npz")}

    file: Path = param(doc="A .npz or .mat file with `delays_s` and `gains`, each (drops, paths)")
    transpose: bool | None = param(None, "The file's arrays are (paths, drops); asked for where that seems likely")
    paths: Paths = attrs.field(init=False, eq=False, repr=False)
    usable: Array = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        delays_s, gains = read_drops(Path(self.file), self.transpose, MAX_PATHS)
        object.__setattr__(self, "paths", Paths(delays_s=delays_s, gains=gains))
        object.__setattr__(self, "usable", np.flatnonzero(self.paths.gains.any(axis=1)))

    @property
    def fixed(self) -> bool:
        return len(self.usable) == 1

    def draw(self, rng: np.random.Generator, drops: int, link: Link) -> Paths:
        chosen = rng.choice(self.usable, drops)
        return Paths(delays_s=self.paths.delays_s[chosen], gains=self.paths.gains[chosen])

    def notes(self, link: Link) -> list[str]:
        drops, paths = self.paths.gains.shape
        note = (
            f"{Path(self.file).name} has {drops} drop(s) of {paths} path(s). The intervals hold for these drops alone."
        )
        if paths == 1 < drops:
            note += " Every drop is flat; if these are the paths of one drop, change `transpose`."
        return [note + f" {drops - len(self.usable)} without any power are left out." * (drops > len(self.usable))]

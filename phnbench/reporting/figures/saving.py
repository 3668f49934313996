"""A figure before it is drawn, and as a picture on a page once it is saved."""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import closing
from typing import NamedTuple, cast

import cloudpickle
import loky
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from phnbench.drawing.axes import COLUMN
from phnbench.drawing.files import Files, files_of, files_of_pickled
from phnbench.drawing.style import THEME, theme
from phnbench.reporting.folder import Folder
from phnbench.runner.pools import Pool, Processes

# A helper takes as long to start as five figures to render, and building them keeps no more than four busy.
_WORTH_A_HELPER, _MOST_HELPERS = 12, 4


class Drawing(NamedTuple):
    """`draw` takes the user's axes as `ax`, or else makes a figure. Its file is named by `words`.

    `links` are the titles of those that it shows, if it is one of several that share a name.
    """

    name: str
    caption: str
    draw: Callable[..., Axes]
    words: Sequence[str]
    links: Sequence[str] = ()


class Picture(NamedTuple):
    name: str
    caption: str
    svg: bytes
    wide: bool


def _rendered(drawings: Sequence[Drawing], workers: int | None) -> list[Files]:
    """Build the figures in this process, and render those that its helpers are too busy for."""
    helpers = min((workers or loky.cpu_count()) - 1, len(drawings) // _WORTH_A_HELPER, _MOST_HELPERS)
    if multiprocessing.current_process().daemon:
        # A worker of the user's own pool may have no children.
        helpers = 0
    futures: list[Future[Files]] = []
    with theme(), closing(Processes(helpers)) as pool:
        for drawing in drawings:
            figure = _figure(drawing)
            if sum(not future.done() for future in futures) < 2 * helpers:
                futures.append(pool.submit(files_of_pickled, cloudpickle.dumps(figure), THEME))
            else:
                futures.append(Pool().submit(files_of, figure))
        # A helper may have died. Any other fault shows again here.
        return [
            files_of(_figure(drawing)) if future.exception() else future.result()
            for drawing, future in zip(drawings, futures, strict=True)
        ]


def _figure(drawing: Drawing) -> Figure:
    return cast(Figure, drawing.draw().figure)


def saved(folder: Folder, drawings: Sequence[Drawing]) -> list[Picture]:
    """Write figures as PNG, PDF and SVG."""
    pictures = []
    for drawing, files in zip(drawings, _rendered(drawings, folder.workers), strict=True):
        name = folder.stem(*drawing.words)
        folder.warn(files.warning)
        for form, content in files.forms.items():
            folder.write(f"figures/{name}.{form}", content)
        pictures.append(Picture(name, drawing.caption, files.forms["svg"], files.width > COLUMN))
    return pictures

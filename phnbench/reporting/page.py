"""One self-contained HTML page."""

import base64

import attrs
import jinja2

from phnbench.reporting.exports import Table
from phnbench.reporting.figures.saving import Drawing, Picture, saved
from phnbench.reporting.folder import Folder
from phnbench.text import printable


@attrs.define
class Section:
    """A heading and what stands under it, in this order. `listings` are folded under their titles.

    `entries` are a list of other sections by their titles, each with a sentence.
    """

    title: str
    level: int = 2
    is_folded: bool = False
    lead: str = ""
    entries: dict[str, str] = attrs.Factory(dict)
    paragraphs: list[str] = attrs.Factory(list)
    drawings: list[Drawing] = attrs.Factory(list)
    tables: list[Table] = attrs.Factory(list)
    remarks: list[str] = attrs.Factory(list)
    bullets: list[str] = attrs.Factory(list)
    code: list[str] = attrs.Factory(list)
    listings: list[tuple[str, str | Table]] = attrs.Factory(list)


def _in_rows(pictures: list[Picture]) -> list[list[Picture]]:
    """Return full rows: the narrow figures in threes and twos, and then each wide one alone.

    >>> narrow = Picture("", "", b"", wide=False)
    >>> [[len(row) for row in _in_rows([narrow] * count)] for count in (3, 4, 5, 7)]
    [[3], [2, 2], [3, 2], [3, 2, 2]]
    """
    narrow = [picture for picture in pictures if not picture.wide]
    rows = []
    while narrow:
        count = 2 if len(narrow) in (2, 4) else 3
        rows.append(narrow[:count])
        narrow = narrow[count:]
    return rows + [[picture] for picture in pictures if picture.wide]


def write_page(folder: Folder, title: str, sections: list[Section]) -> None:
    """Write report.html, and its figures as files."""
    pictures = iter(saved(folder, [drawing for section in sections for drawing in section.drawings]))
    illustrated = [(section, _in_rows([next(pictures) for _ in section.drawings])) for section in sections]
    anchors = {section.title: f"section-{place}" for place, section in reversed(list(enumerate(sections)))}
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("phnbench.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    page = environment.get_template("page.html").render(title=title, sections=illustrated, anchors=anchors)
    folder.write("report.html", page)

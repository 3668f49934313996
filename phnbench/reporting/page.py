"""One self-contained HTML page."""

import base64

import attrs
import jinja2

from phnbench.reporting.exports import Table
from phnbench.reporting.figures.saving import Drawing, saved
from phnbench.reporting.folder import Folder
from phnbench.text import printable


@attrs.define
class Section:
    """A heading and what stands under it, in this order. `listings` are folded under their titles."""

    title: str
    level: int = 2
    lead: str = ""
    paragraphs: list[str] = attrs.Factory(list)
    drawings: list[Drawing] = attrs.Factory(list)
    tables: list[Table] = attrs.Factory(list)
    remarks: list[str] = attrs.Factory(list)
    bullets: list[str] = attrs.Factory(list)
    code: list[str] = attrs.Factory(list)
    listings: list[tuple[str, str | Table]] = attrs.Factory(list)


def write_page(folder: Folder, title: str, sections: list[Section]) -> None:
    """Write report.html, and its figures as files."""
    pictures = iter(saved(folder, [drawing for section in sections for drawing in section.drawings]))
    illustrated = [(section, [next(pictures) for _ in section.drawings]) for section in sections]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("phnbench.reporting", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    folder.write("report.html", environment.get_template("page.html").render(title=title, sections=illustrated))

"""Pieces of HTML. Text passes through ``text``, so nothing from a case file becomes markup."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from itertools import islice

from matplotlib.axes import Axes
from PIL import Image

from blochstack.io.text import printable

_MOST_ROWS = 40


def text(value: object) -> str:
    return html.escape(printable(str(value)))


def element(tag: str, content: object) -> str:
    return f"<{tag}>{text(content)}</{tag}>"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A long one is cut short, and says so."""
    rows = iter(rows)
    head = "".join(element("th", heading) for heading in headings)
    lines = [f"<thead><tr>{head}</tr></thead>"]
    lines += [
        f"<tr>{''.join(element('td', entry) for entry in row)}</tr>"
        for row in islice(rows, _MOST_ROWS)
    ]
    if rest := sum(1 for _ in rows):
        lines.append(f'<tr><td colspan="{len(headings)}">and {rest:,} more</td></tr>')
    return f"<table>{''.join(lines)}</table>"


def picture(ax: Axes, description: str, caption: bool = True) -> str:
    """The axes' whole figure, embedded at about twice the resolution at which it is shown."""
    figure, png = ax.figure.figure, io.BytesIO()
    figure.savefig(png, format="png", dpi=160, bbox_inches="tight")
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    width = round(0.55 * Image.open(png).width)
    image = f'<img src="{source}" width="{width}" style="max-width:100%" alt="{text(description)}">'
    return f"<figure>{image}{element('figcaption', description) * caption}</figure>"

"""A self-contained HTML page. Every string given to it is text, never markup."""

import base64
import html
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from sc1_messages.text import printable
from sc1_replay.common.errors import InputError
from sc1_replay.common.outputs import check_output, unwritable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 1100px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.8rem; margin-bottom: .5rem }
h2 { font-size: 1.3rem; margin-top: 2.5rem; border-bottom: 1px solid #ccc }
p, figcaption { max-width: 56rem }
.note { border-left: 4px solid #e69f00; background: #fdf6e6; padding: .3rem .8rem; margin: .5rem 0 }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
caption { text-align: left; color: #555; padding-bottom: .3rem }
th, td { text-align: left; vertical-align: top; padding: .3rem 1.2rem .3rem 0; border-bottom: 1px solid #ddd }
thead th { border-bottom: 2px solid #888; vertical-align: bottom }
figure { margin: 1.2rem 0; break-inside: avoid }
img { width: 100% }
figcaption { font-size: .9rem; color: #555 }
"""


def check_page_path(path: Path, inputs: Iterable[Path]) -> None:
    check_output(path, inputs)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write a web page to {path}: end its name in .html.")


class Page:
    def __init__(self, title: str) -> None:
        self._title = title
        self._body = [_element("h1", title)]

    def heading(self, text: str) -> None:
        self._body.append(_element("h2", text))

    def paragraph(self, text: str) -> None:
        self._body.append(_element("p", text))

    def note(self, text: str) -> None:
        """A paragraph that stands out."""
        self._body.append(f'<p class="note">{_escaped(text)}</p>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> None:
        """The first cell of each row is its heading."""
        head = "".join(_element("th", cell) for cell in header)
        body = "\n".join(
            f"<tr>{_element('th', first)}{''.join(_element('td', cell) for cell in rest)}</tr>"
            for first, *rest in rows
        )
        self._body.append(
            f'<div class="table"><table>{_element("caption", caption) if caption else ""}'
            f"<thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table></div>"
        )

    def figure(self, figure: Figure, alternative: str, caption: str = "") -> None:
        drawing = io.BytesIO()
        figure.savefig(drawing, format="svg", metadata={"Date": None})
        # As an image, a drawing can neither run anything nor clash with the ids of another.
        source = "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
        self._body.append(
            f'<figure><img alt="{_escaped(alternative)}" src="{source}">'
            f"{_element('figcaption', caption) if caption else ''}</figure>"
        )

    def write(self, path: Path) -> None:
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            _element("title", self._title),
            f"<style>{_STYLE}</style>\n</head>\n<body>",
            *self._body,
            "</body>\n</html>\n",
        ]
        try:
            path.write_text("\n".join(lines), encoding="utf-8")
        except OSError as error:
            raise unwritable(path, error) from error


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{_escaped(text)}</{tag}>"


def _escaped(text: str) -> str:
    return html.escape(printable(text))

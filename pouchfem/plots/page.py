"""Builds the parts of a self-contained HTML report. Every text that comes in is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from pouchfem.plots.gallery import Picture

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: white; max-width: 72em; margin: 2em auto; }
body { padding: 0 1em; overflow-wrap: anywhere; }
img { max-width: 100%; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: 0.2em 1.4em 0.2em 0; border-bottom: 1px solid #ddd; }
th { overflow-wrap: normal; }
</style>
"""


def page(title: str, parts: Iterable[str]) -> bytes:
    """Return a page of parts that the functions below made."""
    body = "\n".join(filter(None, parts))
    text = f"{_HEAD}<title>{escape(title)}</title></head><body>\n<h1>{escape(title)}</h1>\n{body}\n</body></html>\n"
    return text.encode(errors="replace")


def section(title: str, *parts: str) -> str:
    """Return some parts under a heading, or an empty string if they are all empty."""
    return f"<h2>{escape(title)}</h2>\n{''.join(parts)}" if any(parts) else ""


def paragraph(text: str) -> str:
    """Return a paragraph of plain text."""
    return f"<p>{escape(text)}</p>"


def bullets(texts: Sequence[str]) -> str:
    """Return a bulleted list, or an empty string if there are no texts."""
    return f"<ul>{''.join(f'<li>{escape(str(text))}</li>' for text in texts)}</ul>" if texts else ""


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> str:
    """Return a table, in which the first cell of each row is that row's heading."""

    def line(names: Sequence[object], values: Sequence[object] = ()) -> str:
        cells = [f"<{tag}>{escape(str(v))}</{tag}>" for tag, group in (("th", names), ("td", values)) for v in group]
        return f"<tr>{''.join(cells)}</tr>\n" if cells else ""

    return f"<table>\n{line(header)}{''.join(line(row[:1], row[1:]) for row in rows)}</table>"


def image(picture: Picture) -> str:
    """Return a picture that is held in the page itself."""
    source = f"data:image/{Path(picture.name).suffix[1:]};base64,{base64.b64encode(picture.content).decode()}"
    return f'<img alt="{escape(picture.title)}" src="{escape(source)}">'


def figure(picture: Picture) -> str:
    """Return a picture under its title."""
    return section(picture.title, image(picture))


def fragment(parts: Iterable[str]) -> str:
    """Return parts for a notebook's cell. The classes keep Jupyter from reading dollar signs as formulas."""
    body = "\n".join(filter(None, parts))
    return f'<div class="tex2jax_ignore mathjax_ignore">\n{body}\n</div>'.encode(errors="replace").decode()

"""HTML from text. Whatever is not `Html` is escaped, so a name from a recording stays text."""

import html
from collections.abc import Iterable, Mapping, Sequence
from importlib.resources import files

from .wording import with_sigma


class Html(str):
    """Markup that was built here, and needs no escaping."""


FORMAT_VERSION = 1
_HEAD = Html(f"""<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="boosted_ukf_ros report, format {FORMAT_VERSION}">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
""")


def join(*parts: object) -> Html:
    """Put parts one after another."""
    return Html("".join(each if isinstance(each, Html) else _escaped(each) for each in parts))


def _escaped(value: object) -> str:
    return html.escape("".join(c if c.isprintable() or c == "\n" else "?" for c in str(value)))


def tag(name: str, *content: object, **attributes: str) -> Html:
    """An element. Write `class_` for the attribute `class`."""
    listed = "".join(f' {key.rstrip("_")}="{_escaped(text)}"' for key, text in attributes.items())
    return Html(f"<{name}{listed}>" + ("" if name == "img" else f"{join(*content)}</{name}>"))


def note(*content: object) -> Html:
    """A paragraph of explanation."""
    return tag("p", *content, class_="note")


def bullets(items: Iterable[object]) -> Html:
    """A list; nothing if there are no items."""
    listed = [tag("li", item) for item in items]
    return tag("ul", *listed) if listed else Html()


def table(titles: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "") -> Html:
    """A table whose first column names the rows, and which scrolls if it is too wide."""
    head = tag("tr", *(tag("th", title, scope="col") for title in titles))
    body = [
        tag("tr", tag("th", name, scope="row"), *(tag("td", cell) for cell in cells))
        for name, *cells in rows
    ]
    whole = tag("table", tag("thead", head) if titles else "", tag("tbody", *body), class_=kind)
    return tag("div", whole, class_="scroll")


def measurement(value: float, sigma: float) -> Html:
    """A value, and its sigma in a style of its own."""
    number, _, spread = with_sigma(value, sigma).partition(" ± ")
    return join(number, " ", tag("span", f"± {spread}", class_="sigma")) if spread else join(number)


def document(
    kind: str, title: str, remark: str, top: Html, parts: Mapping[str, tuple[str, Html]]
) -> str:
    """One file that needs no network and no script. `parts` are titles and bodies, by their id."""
    header = tag(
        "header",
        tag("p", kind, class_="kicker"),
        tag("h1", title),
        note(remark),
        tag("nav", *(tag("a", name, href=f"#{key}") for key, (name, _) in parts.items())),
    )
    main = tag(
        "main",
        tag("section", top, id="answer"),
        *(tag("section", tag("h2", name), body, id=key) for key, (name, body) in parts.items()),
    )
    style = Html(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))
    head = tag("head", _HEAD, tag("title", f"{kind}: {title}"), tag("style", style))
    return join(Html("<!doctype html>\n"), tag("html", head, tag("body", header, main), lang="en"))

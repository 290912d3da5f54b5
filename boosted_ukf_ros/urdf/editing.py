"""Putting an estimate into a user's XML, and leaving the rest of it alone."""

import re
from collections.abc import Iterable
from typing import AnyStr, NamedTuple

import numpy as np

from ..errors import InputError
from ..physics.inertia import ELEMENT_NAMES, as_elements
from ..samples import Vector
from .reading import blaming, to_robot
from .safe_xml import Element, decode, parse_elements

_ATTRIBUTE = re.compile(rb"""([^\s=]+)\s*=\s*(["'])(.*?)\2""", re.DOTALL)


class Edit(NamedTuple):
    """The bytes from `start` to `end` give way to a text."""

    start: int
    end: int
    text: str


def applied(source: bytes, edits: Iterable[Edit]) -> bytes:
    """With edits that do not overlap, or else are the same."""
    for start, end, text in sorted({*edits}, reverse=True):
        source = source[:start] + text.encode() + source[end:]
    return source


def set_content(source: bytes, element: Element, text: str) -> Edit:
    """Replace what stands between an element's tags."""
    if element.inside == element.end:
        return Edit(element.end - len("/>"), element.end, f">{text}</{element.tag}>")
    return Edit(element.inside, source.rindex(b"<", element.inside, element.end), text)


def set_attribute(source: bytes, element: Element, key: str, text: str) -> Edit:
    """Replace the value of an attribute that the element has."""
    found = _ATTRIBUTE.finditer(source, element.start, element.inside)
    return next(Edit(*each.span(3), text) for each in found if each[1] == key.encode())


def with_inertial(
    source: AnyStr,
    link: str | None,
    inertia: Vector,
    mass: float | None = None,
    centre: Vector | None = None,
    name: str = "the URDF",
    remark: str = "",
) -> AnyStr:
    """Return the URDF with one link's <inertial> replaced or added, and no other byte changed.

    `link` is the root if None. `inertia` is about the centre, in the link's axes. A `mass` or
    `centre` of None keeps the link's own. Bytes come back in the encoding that they had.
    A `remark` goes into the <inertial> as a comment.
    """
    with blaming(name):
        text, encoding = (source, "") if isinstance(source, str) else decode(source)
        top = parse_elements(text)
        robot = to_robot(top)
    link = robot.root if link is None else link
    own = robot.link(link)
    if mass is None:
        if own is None:
            raise InputError(f"link '{link}' of {name} has no mass to keep, and none was given")
        mass = float(own.mass)
    kept = own.centre if own else np.zeros(3)
    place, elements = kept if centre is None else np.asarray(centre, float), as_elements(inertia)
    if not np.isfinite(np.concatenate([[mass], place, elements])).all():
        raise InputError(f"cannot write numbers that are not finite into link '{link}'")
    stated = " ".join(
        f'{key}="{words([value])}"' for key, value in zip(ELEMENT_NAMES, elements, strict=True)
    )
    lines = [
        *[f"<!-- {remark} -->"] * bool(remark),
        f'<origin xyz="{words(place)}" rpy="0 0 0"/>',
        f'<mass value="{words([mass])}"/>',
        f"<inertia {stated}/>",
    ]
    element = next(each for each in top.find_all("link") if each.attributes["name"] == link)
    encoded = text.encode("utf-8", "replace")
    edited = applied(encoded, [inertial_edit(encoded, element, lines)]).decode()
    return edited if isinstance(source, str) else edited.encode(encoding)


def words(numbers: Iterable[float]) -> str:
    """Numbers between spaces, with every digit."""
    return " ".join(repr(float(each) + 0.0).removesuffix(".0") for each in numbers)


def inertial_edit(source: bytes, link: Element, lines: list[str], attributes: str = "") -> Edit:
    """Put an <inertial> of these lines or attributes into the link, laid out to match."""
    found = re.search(rb"\r\n|\n|\r", source)
    newline = found[0].decode() if found else ""
    outer = _indent(source, link.start)
    old = link.find("inertial")
    sibling = old or next(iter(link.children), None)
    step = _indent(source, sibling.start).removeprefix(outer) if sibling else ""
    step = (step or outer or "  ") if newline else ""
    margin = newline + outer + step
    block = "<inertial>" + "".join(margin + step + line for line in lines) + margin + "</inertial>"
    block = f"<inertial {attributes}/>" if attributes else block
    if old:
        start, end = old.start, old.end
    elif link.end == link.inside:
        start, end, block = (
            link.end - len("/>"),
            link.end,
            f">{margin}{block}{newline}{outer}</{link.tag}>",
        )
    else:
        start, end, block = link.inside, link.inside, margin + block
    return Edit(start, end, block)


def _indent(source: bytes, offset: int) -> str:
    """The white space that begins the line of this offset."""
    line = source[max(source.rfind(b"\n", 0, offset), source.rfind(b"\r", 0, offset)) + 1 : offset]
    return line[: len(line) - len(line.lstrip(b" \t"))].decode()

"""Putting an estimate into a user's URDF, and leaving the rest of it alone."""

import re
from collections.abc import Iterable
from typing import AnyStr

import numpy as np

from ..errors import InputError
from ..physics.inertia import ELEMENT_NAMES, as_elements
from ..samples import Vector
from .reading import blaming, to_robot
from .safe_xml import Element, decode, parse_elements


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
        f'{key}="{_words([value])}"' for key, value in zip(ELEMENT_NAMES, elements, strict=True)
    )
    lines = [
        *[f"<!-- {remark} -->"] * bool(remark),
        f'<origin xyz="{_words(place)}" rpy="0 0 0"/>',
        f'<mass value="{_words([mass])}"/>',
        f"<inertia {stated}/>",
    ]
    element = next(each for each in top.find_all("link") if each.attributes["name"] == link)
    edited = _spliced(text.encode("utf-8", "replace"), element, lines).decode()
    return edited if isinstance(source, str) else edited.encode(encoding)


def _words(numbers: Iterable[float]) -> str:
    return " ".join(repr(float(each) + 0.0).removesuffix(".0") for each in numbers)


def _spliced(source: bytes, link: Element, lines: list[str]) -> bytes:
    """Put an <inertial> of these lines into the link, laid out like the text around it."""
    found = re.search(rb"\r\n|\n|\r", source)
    newline = found[0].decode() if found else ""
    outer = _indent(source, link.start)
    old = link.find("inertial")
    sibling = old or next(iter(link.children), None)
    step = _indent(source, sibling.start).removeprefix(outer) if sibling else ""
    step = (step or outer or "  ") if newline else ""
    margin = newline + outer + step
    block = "<inertial>" + "".join(margin + step + line for line in lines) + margin + "</inertial>"
    if old:
        start, end = old.start, old.end
    elif link.end == link.inside:
        start, end, block = (
            link.end - len("/>"),
            link.end,
            f">{margin}{block}{newline}{outer}</link>",
        )
    else:
        start, end, block = link.inside, link.inside, margin + block
    return source[:start] + block.encode() + source[end:]


def _indent(source: bytes, offset: int) -> str:
    """The white space that begins the line of this offset."""
    line = source[max(source.rfind(b"\n", 0, offset), source.rfind(b"\r", 0, offset)) + 1 : offset]
    return line[: len(line) - len(line.lstrip(b" \t"))].decode()

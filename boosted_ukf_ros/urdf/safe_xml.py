"""XML from an untrusted source, as elements that know where they stand in the text."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ..errors import InputError

MOST_BYTES = 8_000_000  # a humanoid's description, with its comments, has some 300,000
MOST_DEPTH = 100  # of nested elements; a URDF with simulator settings has about 10

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(rb"<\?xml\s[^<>]*\?>")
_COMMENT = re.compile(rb"<!\[CDATA\[.*?(?:\]\]>|\Z)|<!--(.*?)(?:-->|\Z)", re.DOTALL)
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#[0-9]+|#x[0-9a-fA-F]+);)")
_STAND_IN = "\x7f"  # one byte, as is the ampersand, so that the offsets hold
_TAG = re.compile(rb"""<(?:[^>"']|"[^"]*"|'[^']*')*>""")


@dataclass
class Element:
    """An element. The offsets count bytes of the text as UTF-8."""

    tag: str
    attributes: dict[str, str]
    line: int
    start: int
    inside: int  # just past the opening tag
    end: int  # just past the closing tag; the same as `inside` for <tag/>
    children: list["Element"] = field(default_factory=list)

    def find_all(self, tag: str) -> list["Element"]:
        """The direct children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def find(self, tag: str) -> "Element | None":
        """The first of them, which is the one that ROS reads."""
        return next(iter(self.find_all(tag)), None)

    def descendants(self, tag: str) -> Iterator["Element"]:
        """The elements with this tag at any depth, in the order of the text."""
        for child in self.children:
            yield from [child] * (child.tag == tag)
            yield from child.descendants(tag)


def content(source: bytes, element: Element | None) -> str:
    """The text within an element, without its comments; empty if there is no element."""
    inner = _COMMENT.sub(b"", source[element.inside : element.end]) if element else b""
    return inner.rpartition(b"<")[0].decode().strip()


def decode(source: bytes) -> tuple[str, str]:
    """Return a file's text, with any byte-order mark, and an encoding that gives the file back."""
    marked = [name for mark, name in _MARKS.items() if source.startswith(mark)]
    declared = _DECLARED_ENCODING.match(source)
    # Editors change the encoding and leave the declaration, so it comes after what shows itself.
    for encoding in marked or ["utf-8", *([declared[1].decode()] if declared else []), "latin-1"]:
        try:
            text = source.decode(encoding)
            if marked or (
                re.search("<(robot|sdf|mujoco)", text) and text.encode(encoding) == source
            ):
                return text, encoding
        except (LookupError, ValueError):
            continue
    raise InputError(
        "it is not the text of a URDF, which has a <robot> element, nor an SDF or MJCF"
    )


def parse_elements(text: str) -> Element:
    """Return the top element. No entity is expanded, and nothing else is opened."""
    source = text.encode("utf-8", "replace")
    if len(source) > MOST_BYTES:
        raise InputError(f"it is larger than {MOST_BYTES // 10**6} MB")
    source = _well_formed(source)
    parser = expat.ParserCreate("utf-8")
    opened = [Element("", {}, 0, 0, 0, 0)]

    def past_tag() -> int:
        tag = _TAG.match(source, parser.CurrentByteIndex)
        assert tag is not None
        return tag.end()

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag.startswith("xacro:"):
            raise xacro_error(f"<{tag}> on line {parser.CurrentLineNumber}")
        if len(opened) > MOST_DEPTH:
            raise InputError(f"its elements are nested more than {MOST_DEPTH} deep")
        inside = past_tag()
        line, first = parser.CurrentLineNumber, parser.CurrentByteIndex
        attributes = {key: text.replace(_STAND_IN, "&") for key, text in attributes.items()}
        element = Element(tag, attributes, line, first, inside, inside)
        opened[-1].children.append(element)
        opened.append(element)

    def end(_tag: str) -> None:
        element = opened.pop()
        if not source.endswith(b"/>", 0, element.inside):
            element.end = past_tag()

    def doctype(_name: str, system: str | None, _public: str | None, has_subset: int) -> None:
        if has_subset or system:
            raise InputError("its DOCTYPE can define entities, which are not read: remove it")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(source, True)
    except expat.ExpatError as error:
        raise InputError(f"it is not well-formed XML: {error}") from error
    return opened[0].children[0]


def _well_formed(source: bytes) -> bytes:
    """Mask what ROS accepts and strict XML does not: a late declaration, -- in a comment, &."""

    def blank(found: re.Match[bytes]) -> bytes:
        return re.sub(rb"\S", b" ", found[0])

    source = _COMMENT.sub(lambda found: found[0] if found[1] is None else blank(found), source)
    return _BARE_AMPERSAND.sub(_STAND_IN.encode(), _DECLARATION.sub(blank, source, count=1))


def xacro_error(sign: str) -> InputError:
    """The refusal of a description that has not been expanded."""
    return InputError(f"it is a xacro file ({sign}): expand it first, with `xacro IN > OUT.urdf`")

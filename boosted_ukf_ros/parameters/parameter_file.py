"""ROS 2 parameter files and `name:=value`, read without ROS."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from .documents import Entries, Entry, Flaw, checked, parse, plain, read_text

MAX_BYTES = 1 << 20
_MAX_NODE_BYTES = 16 << 20  # launch writes a robot's whole description into a node's file
_SECTION = "ros__parameters"
# How a value starts or ends if it is more than a plain scalar. Launch sends what yaml.dump writes.
_YAML_VALUE = re.compile(r"""[\['"].*|!!.*|- .*|.*\n\.\.\.""", re.DOTALL)
_PYTHON_TUPLE = re.compile(r"\((.*,.*)\)", re.DOTALL)  # as from launch's SetParameter

Warn = Callable[[str], object]


class Setting(NamedTuple):
    """One line of a parameter file. Its value is not yet `checked`."""

    name: str
    value: Any
    place: str
    shared: bool
    """Whether its section has a wildcard, and so may be meant for other nodes."""


def read_parameter_file(
    path: str | Path, node: str, namespace: str | None = None, warn: Warn | None = None
) -> dict[str, Any]:
    """Return what the file sets for `node`, by dotted name. As in ROS 2, later sections win."""
    return {each.name: checked(each.value) for each in read_settings(path, node, namespace, warn)}


def read_settings(
    path: str | Path,
    node: str,
    namespace: str | None = None,
    warn: Warn | None = None,
    as_rcl: bool = False,
) -> list[Setting]:
    """The lines of the sections that apply to `node`. Other sections may hold anything.

    Offline there is no namespace: a section for `node` in any one namespace applies, and so does
    a file's only section. `warn` is told of the sections that are passed over. `as_rcl` accepts
    what ROS 2 does, though it is likely a slip: a name twice, several documents, or none.
    """
    documents = _documents(path, _MAX_NODE_BYTES if as_rcl else MAX_BYTES, warn, as_rcl)
    try:
        sections = [section for tree in documents for section in _sections(tree, "", path)]
    except InputError:
        checked(documents)  # a flaw in the YAML is the likelier cause
        raise
    if not (sections or as_rcl):
        raise InputError(f"{path} holds no parameters")
    if namespace is None:
        name = _offline_name(list(dict(sections)), node, path)
    else:
        name = "/" + f"{namespace.strip('/')}/{node}".lstrip("/")
    settings: list[Setting] = []
    for pattern, entries in sections:
        if _matches(pattern, name):
            section: dict[str, Setting] = {}
            for key, value, place in _flatten(entries, ""):
                if key in section and not as_rcl:
                    value = Flaw(f"{place}: {key} is given twice")
                section[key] = Setting(key, value, place, "*" in pattern)
            settings += section.values()
        elif warn:
            warn(f"{path}: the section {pattern} is not for {name}; --node chooses another node.")
    return settings


def split_assignment(text: str) -> tuple[str, str]:
    """Split `name:=value`."""
    name, found, value = (part.strip() for part in text.partition(":="))
    if not (name and found):
        raise InputError(f"a parameter is given as name:=value, not {text!r:.80}")
    return name, value


def parse_assignment(text: str) -> tuple[str, Any]:
    """Split `name:=value`, and read the value as YAML."""
    name, value = split_assignment(text)
    if listed := _PYTHON_TUPLE.fullmatch(value):
        value = f"[{listed[1]}]"
    if _YAML_VALUE.fullmatch(value):
        return name, checked(next(iter(parse(value, f"parameter {name}")), ""))
    return name, plain(value)


def format_value(value: Any) -> str:
    """A value as it is typed after `name:=`."""
    return value if isinstance(value, str) else _format(value)


def format_parameter_file(values: Mapping[str, Any], comment: str = "") -> str:
    """Return a parameter file that fits any node name and namespace. Unset values are left out."""
    lines = [f"# {line}".rstrip() for line in comment.splitlines()]
    lines += ["/**:", f"  {_SECTION}:"]
    for name, value in values.items():
        plain = value.tolist() if hasattr(value, "tolist") else value
        if plain is not None and plain != []:
            lines.append(f"    {name}: {_format(plain)}")
    return "\n".join(lines) + "\n"


def load_yaml(path: str | Path, warn: Warn | None = None) -> Any:
    """Read a YAML file into dicts, lists and scalars, within the limits of size and depth."""
    return checked(next(iter(_documents(path, MAX_BYTES, warn, several=False)), {}))


def _documents(path: str | Path, most_bytes: int, warn: Warn | None, several: bool) -> list[Any]:
    text, guessed = read_text(path, most_bytes)
    documents = parse(text, str(path), several)
    if warn and guessed and not str(documents).replace(str(path), "").isascii():
        warn(f"{path} is not UTF-8; its text is read as Windows-1252.")
    return documents


def _format(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_format, value))}]"
    if isinstance(value, float):  # YAML 1.1 readers take 1e-05 for text, and 1.0e-05 for a number
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(float(value)))
    return json.dumps(value, ensure_ascii=False)


def _sections(tree: Any, name: str, path: str | Path) -> Iterator[tuple[str, Entries]]:
    """Yield each node pattern, which may be nested by namespace, with its parameters."""
    if not isinstance(tree, Entries):
        found = f"{name.rpartition('/')[2]} is outside" if name else "it has no"
        raise InputError(
            f"{path} is not a ROS 2 parameter file: {found} `{_SECTION}`. "
            f"It should start with `/**:` and, indented below that, `{_SECTION}:`"
        )
    for key, value, _ in tree:
        if key != _SECTION:
            yield from _sections(value, f"{name}/{key.strip('/')}".rstrip("/"), path)
        elif isinstance(value, Entries) or value in ("", None):
            yield name or "/**", value or Entries()
        else:
            raise InputError(f"{path}: `{_SECTION}` must hold `name: value` lines")


def _flatten(entries: Entries, prefix: str) -> Iterator[Entry]:
    for key, value, place in entries:
        if isinstance(value, Entries):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield Entry(prefix + key, value, place)


def _matches(pattern: str, name: str) -> bool:
    """Match a node's full name: `*` stands for one part of it, and `**` for any number."""
    parts = name.split("/")[1:]
    reached = {0}
    for token in pattern.split("/")[1:]:
        if token == "**":
            reached = set(range(min(reached, default=len(parts) + 1), len(parts) + 1))
        else:
            reached = {at + 1 for at in reached if at < len(parts) and token in ("*", parts[at])}
    return len(parts) in reached


def _offline_name(patterns: list[str], node: str, path: str | Path) -> str:
    """The full name that `node` is taken to have where nothing gives its namespace."""
    own = [each for each in patterns if each.endswith(f"/{node}") and "*" not in each]
    if len(own) == 1:
        return own[0]
    if not own and any(_matches(pattern, f"/{node}") for pattern in patterns):
        return f"/{node}"
    if len(patterns) == 1:
        return patterns[0]
    raise InputError(
        f"{path} has sections for {', '.join(own or patterns):.300}; choose one with --node"
    )

"""The parameters in a node's `--ros-args`.

The package reads them itself, as the offline commands do: rcl's parser refuses a list such as
`[100, 80.5, 70]`, and passes over a misspelt name in silence. What a stack gives to all of its
nodes comes here too, so a name that is not this node's is never an error.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..parameters.definition import Parameter, near_miss
from ..parameters.documents import checked
from ..parameters.parameter_file import Setting, parse_assignment, read_settings, split_assignment
from ..recordings.messages import TOPICS

QOS_PREFIX = "qos_overrides."
Source = Path | str
"""A parameter file, or one `name:=value`."""


def split_arguments(arguments: Sequence[str]) -> tuple[list[Source], list[str]]:
    """Return the sources of parameters in their order, and the arguments that are left for rcl."""
    sources: list[Source] = []
    rest, for_ros = [], False
    words = iter(arguments)
    for word in words:
        if not for_ros and word != "--ros-args":
            raise InputError(f"unexpected argument {word}: a node's options follow --ros-args")
        for_ros = word != "--"
        if word not in ("-p", "--param", "--params-file", "-r", "--remap"):
            rest.append(word)
        elif (value := next(words, None)) is None:
            raise InputError(f"{word} needs a value")
        elif word in ("-r", "--remap"):
            rule, *field = _split_remapping(value)
            rest += [word, rule]
            sources += field
        else:
            sources.append(Path(value) if word == "--params-file" else value)
    return sources, rest


def _split_remapping(rule: str) -> list[str]:
    """`imu/data:=TOPIC:FIELD` is a remapping, and the parameter `gyro.field`."""
    old, _, new = rule.partition(":=")
    topic, found, field = new.partition(":")
    signals = [signal for signal, name in TOPICS.items() if name == old]
    if not (found and signals) or field.startswith("//"):  # rostopic://name is a topic
        return [rule]
    return [f"{old}:={topic}", f"{signals[0]}.field:='{field}'"]


def read_sources(
    sources: Sequence[Source],
    definitions: Sequence[Parameter],
    node: str,
    namespace: str,
    warn: Callable[[str], object],
) -> dict[str, Any]:
    """The values that one node is given for its own parameters and its QoS. Later ones win."""
    own = {each.name: each for each in definitions}
    given: dict[str, Any] = {}
    for name, value, place, shared in _settings(sources, own, node, namespace, warn):
        if name in own or name.startswith(QOS_PREFIX):
            try:
                given[name] = own[name].read(checked(value)) if name in own else checked(value)
            except InputError as error:
                # A word such as `filter` or `rate` may mean something else to another node.
                if not shared or "." in name:
                    raise
                warn(f"{place}: {error}. It is taken as another node's, and passed over.")
        elif meant := near_miss(name, own):
            warn(f"{place}: unknown parameter {name}; did you mean {meant}? It is passed over.")
        elif not shared and place != "-p" and name != "start_type_description_service":
            warn(f"{place}: unknown parameter {name}. It is passed over.")
    return given


def _settings(
    sources: Sequence[Source],
    own: dict[str, Parameter],
    node: str,
    namespace: str,
    warn: Callable[[str], object],
) -> Iterator[Setting]:
    for source in sources:
        if isinstance(source, Path):
            settings = read_settings(source, node, namespace, as_rcl=True)
            if not settings:
                warn(f"{source} sets nothing for the node {namespace.rstrip('/')}/{node}.")
            yield from settings
        else:
            target, _, name = split_assignment(source)[0].rpartition(":")  # `estimator:filter:=ukf`
            if target in ("", node):
                is_own = name in own or name.startswith(QOS_PREFIX)
                yield Setting(name, parse_assignment(source)[1] if is_own else None, "-p", False)

"""The estimator node's state in words and figures, on /diagnostics and in the log."""

import dataclasses
import json
import math
import re
import shlex
import time
from collections.abc import Iterator
from itertools import compress
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from ..channels import INPUTS
from ..estimation.results.records import Estimate, Event, FoundEffect, InputStatus
from ..evaluation.mass import NAMES, observed
from ..evaluation.report.effect_wording import sentence
from ..evaluation.report.wording import accelerometer_remark
from ..physics.inertia import ELEMENT_NAMES
from ..recordings.messages.types import MOTION_TOPIC
from .backlog import Backlog
from .shell import Shell
from .topics import Topic
from .worker import Snapshot

STARTING = (
    "Starting: loading the filter, or compiling it on a first run, which can take a minute. "
    "The messages that come meanwhile are kept."
)
_SILENCE = 3.0  # seconds; discovery alone can take this long
_LAG = 3.0  # seconds; more than a batch fit usually takes
_LINGER = 10.0  # seconds for which a loss stays in the summary
_FIRST_DATA = 10.0  # seconds after the filter starts, in which it is no news that it knows little
_KNOWS_LITTLE = ("Too few gyro or attitude", "The motion so far", "The scale is not observed")


class Diagnostics:
    """Publishes the statuses of the node and its inputs, and logs what is new in them."""

    def __init__(self, shell: Shell) -> None:
        self._node, self._log, self._values = shell.node, shell.log, shell.values
        self._publisher = shell.qos.publisher(DiagnosticArray, "/diagnostics", 10)
        self._listening_since: float | None = None
        self._patient_until = math.inf
        self._logged: set[str] = set()
        self._events: set[Event] = set()
        self._effects: set[str] = set()
        self._remarks: set[str] = set()
        self._logged_estimate = 0, 0.0
        self._losses: dict[str, tuple[int, float]] = {}

    def report_starting(self, backlog: Backlog) -> None:
        """Say that the filter does not run yet."""
        words = f"{STARTING} There are {len(backlog)}."
        self._publish([self._status("", DiagnosticStatus.WARN, words, {})])

    def report(self, snapshot: Snapshot, topics: dict[str, Topic], backlog: Backlog) -> None:
        """Publish the whole state."""
        named = {*snapshot.status.inputs, *(self._values["input.expected"] or ())}
        topics = {name: each for name, each in topics.items() if name in named or each.problem}
        self._listening_since = self._listening_since or time.monotonic()
        settled = time.monotonic() > self._listening_since + _SILENCE
        faults = [*self._lost(topics), *(self._silences(snapshot, topics) if settled else ())]
        warnings = [
            *filter(None, [snapshot.save_error]),
            *self._overload(backlog),
            *dict.fromkeys(sentence for _, sentence in faults),
            *snapshot.warnings,
            *snapshot.estimate.warnings,
            *([f"To mend it, set {_fix(snapshot.estimate)}."] if snapshot.estimate.fix else ()),
        ]
        patient = self._is_patient(snapshot)
        news = [each for each in warnings if not (patient and each.startswith(_KNOWS_LITTLE))]
        self._log_news(news, snapshot.estimate.events)
        if snapshot.estimate.verdict != "unusable":  # until then, an effect is only its prior
            self._log_effects(snapshot.estimate.effects)
        self._log_accelerometer(snapshot.estimate)
        self._log_estimate(snapshot)
        level = _level(snapshot, bool(warnings), patient)
        state = _state(snapshot, topics)
        figures = {"state": state, **_figures(snapshot, backlog)}
        inputs = []
        for signal, topic in topics.items():
            counts = _counts(_input(snapshot, signal), topic)
            figures |= {f"{signal}.{key}": value for key, value in counts.items()}
            own = [sentence for faulty, sentence in faults if faulty == signal]
            usual = "Not in use." if topic.heard_at is None else "Receiving."
            grade = DiagnosticStatus.WARN if own else DiagnosticStatus.OK
            inputs.append(self._status(signal, grade, " ".join(own) or usual, counts))
        self._publish([self._status("", level, " ".join([state, *warnings]), figures), *inputs])

    def _overload(self, backlog: Backlog) -> Iterator[str]:
        if self._grew_lately("backlog", backlog.dropped):
            yield (
                f"Overloaded: {backlog.dropped} messages were dropped, in whole segments of "
                "every input. Lower the input rates, or give the node more CPU."
            )
        elif (lag := backlog.lag()) > _LAG and not backlog.starting:
            yield f"Overloaded: the filter is {lag:.0f} s behind its input."

    def _lost(self, topics: dict[str, Topic]) -> Iterator[tuple[str, str]]:
        for signal, topic in topics.items():
            if self._grew_lately(signal, topic.lost):
                yield signal, f"{topic.lost} messages on {topic.name} were lost on the way."

    def _grew_lately(self, name: str, count: int) -> bool:
        before, grew_at = self._losses.get(name, (0, -math.inf))
        self._losses[name] = count, time.monotonic() if count > before else grew_at
        return time.monotonic() < self._losses[name][1] + _LINGER

    def _silences(self, snapshot: Snapshot, topics: dict[str, Topic]) -> Iterator[tuple[str, str]]:
        heard = {signal for signal, topic in topics.items() if topic.heard_at is not None}
        expected = self._values["input.expected"]
        if expected is None:
            # A torque that was sent once holds, as a latched one does.
            steady = {signal for signal in heard if _input(snapshot, signal).received > 1}
            expected = {"gyro", *steady}
            if self._values["wheels.axes"]:
                expected.add("wheels")
            if not (expected | heard) & {"torque", "wheels"}:
                expected |= {"torque", "wheels"}
        for signal, topic in topics.items():
            if topic.heard_at is None:
                if signal in expected or topic.problem:
                    yield signal, f"No message has come on {topic.name}{self._hint(signal, topic)}."
            elif signal in expected:
                rate = _input(snapshot, signal).rate
                silence = time.monotonic() - topic.heard_at
                if silence > _SILENCE + (3 / rate if rate else 0):
                    yield signal, f"{topic.name} has been silent for {silence:.0f} s."

    def _hint(self, signal: str, topic: Topic) -> str:
        """Why a topic may be silent."""
        if topic.problem:
            return f": {topic.problem}"
        if topic.has_publisher:
            return ", though it has a publisher"
        others = [
            name
            for name, types in self._node.get_topic_names_and_types()
            if set(INPUTS[signal].types) & set(types) and self._node.count_publishers(name)
            if not name.endswith(MOTION_TOPIC)
        ]
        return f"; a type that it takes is published on {', '.join(others[:5])}" if others else ""

    def _is_patient(self, snapshot: Snapshot) -> bool:
        """Whether it is so soon after a start or a reset that knowing little is no fault."""
        now = time.monotonic()
        if snapshot.estimate.rate is None:
            self._patient_until = math.inf
        else:
            self._patient_until = min(self._patient_until, now + _FIRST_DATA)
        return now < self._patient_until

    def _log_news(self, warnings: list[str], events: tuple[Event, ...]) -> None:
        kinds = {re.sub(r"\d[\d.e+-]*", "", warning): warning for warning in warnings}
        for kind, warning in kinds.items():
            if kind not in self._logged:
                self._log.warning(warning)
        for event in events:
            if event not in self._events:
                self._log.warning(f"Event: {_describe(event)}.")
        self._logged, self._events = set(kinds), set(events)

    def _log_effects(self, effects: tuple[FoundEffect, ...]) -> None:
        names = {effect.name for effect in effects}
        for effect in effects:
            if effect.name not in self._effects:
                self._log.info(f"Effect: {sentence(effect)}.")
        for name in sorted(self._effects - names):
            self._log.info(f"Effect withdrawn: {name} is no longer part of the estimate.")
        self._effects = names

    def _log_accelerometer(self, estimate: Estimate) -> None:
        """Each reason once, and as no warning: on a bearing, for one, it is always left out."""
        if (remark := accelerometer_remark(estimate)) and remark not in self._remarks:
            self._remarks.add(remark)
            self._log.info(remark)

    def _log_estimate(self, snapshot: Snapshot) -> None:
        """Whenever its uncertainty has halved or doubled, and when the input stops."""
        estimate, (steps, spread) = snapshot.estimate, self._logged_estimate
        now = float(estimate.sigma.sum() / estimate.principal_moments.sum())
        if snapshot.status.steps != steps and (snapshot.idle or not spread / 2 < now < spread * 2):
            self._logged_estimate = snapshot.status.steps, now
            others = zip(NAMES, *observed(estimate), strict=True)
            parts = [*zip(ELEMENT_NAMES, estimate.elements, estimate.sigma, strict=True)]
            parts += [(name, x, sigma) for name, x, sigma in others if sigma > 0]
            self._log.info(", ".join(f"{name} {x:.6g} ± {sigma:.2g}" for name, x, sigma in parts))

    def _status(self, part: str, level: bytes, words: str, figures: dict[str, object]) -> Any:
        """By REP 107, a component is named for its node, and a part of it `component: part`."""
        node = self._node.get_fully_qualified_name()
        status = DiagnosticStatus(level=level, name=f"{node}: {part}" if part else node)
        status.hardware_id, status.message = self._values["hardware_id"] or node, words
        status.values = [KeyValue(key=key, value=_text(value)) for key, value in figures.items()]
        return status

    def _publish(self, statuses: list[Any]) -> None:
        message = DiagnosticArray(status=statuses)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)


def _level(snapshot: Snapshot, warned: bool, patient: bool) -> bytes:
    """By REP 107, an error means that the component cannot be relied on."""
    estimate = snapshot.estimate
    unusable = estimate.verdict == "unusable"
    too_early = patient and estimate.free_body and not estimate.fix
    if snapshot.save_error or (unusable and not too_early):
        return bytes(DiagnosticStatus.ERROR)
    return bytes(DiagnosticStatus.WARN if warned or unusable else DiagnosticStatus.OK)


def _fix(estimate: Estimate) -> str:
    """The parameters that would mend a unit or frame error, as a node's arguments."""
    pairs = (
        (name, json.dumps(x) if isinstance(x, list) else x) for name, x in estimate.fix.items()
    )
    return shlex.join(word for name, value in pairs for word in ("-p", f"{name}:={value}"))


def _state(snapshot: Snapshot, topics: dict[str, Topic]) -> str:
    """What the estimator is doing, in a sentence or two."""
    status, estimate = snapshot.status, snapshot.estimate
    if not (status.inputs["gyro"].received or status.inputs["attitude"].received):
        return f"Waiting for {topics['gyro'].name} or {topics['attitude'].name}."
    if estimate.rate is None:
        return "Collecting samples to start from."
    if not status.learning:
        return "Not learning: paused, or this data has been used before."
    scale = "observed" if estimate.scale_observed else "not observed yet"
    return (
        f"Learning with the {status.filter}; the scale is {scale}. {estimate.reason} "
        f"A torque about {status.best_torque_axis} would teach most."
    )


def _figures(snapshot: Snapshot, backlog: Backlog) -> dict[str, object]:
    status, estimate = snapshot.status, snapshot.estimate
    figures: dict[str, object] = {
        "verdict": estimate.verdict,
        "reason": estimate.reason,
        "fix": _fix(estimate),
        "observed": tuple(compress(ELEMENT_NAMES, estimate.observed)),
        "free_flight": "; ".join(f"{a:.2f} to {b:.2f} s" for a, b in estimate.free_flight[-5:]),
        "accelerometer_left_out": estimate.accelerometer_left_out,
        "filter": status.filter,
        "learning": status.learning,
        "phase": status.phase,
        "scale_observed": estimate.scale_observed,
        "model_fits": estimate.model_fits,
        "prior_conflict": status.prior_conflict,
        "best_torque_axis": status.best_torque_axis,
        "events": "; ".join(map(_describe, estimate.events[-5:])),
        "steps": status.steps,
        "failed_steps": status.failed_steps,
        "backlog": len(backlog),
        "dropped": backlog.dropped,
        "gyro_bias": tuple(estimate.gyro_bias),
        "effects": tuple(effect.name for effect in estimate.effects),
        **status.noise,
    }
    for name, element, sigma in zip(ELEMENT_NAMES, estimate.elements, estimate.sigma, strict=True):
        figures |= {name: element, f"{name}.sigma": sigma}
    if estimate.mass is not None:
        figures |= {"mass": estimate.mass, "mass.sigma": estimate.mass_sigma}
    if estimate.centre_of_mass is not None and estimate.centre_of_mass_sigma is not None:
        figures["centre_of_mass"] = tuple(estimate.centre_of_mass)
        figures["centre_of_mass.sigma"] = tuple(estimate.centre_of_mass_sigma)
    if held := estimate.payload:
        figures |= {"payload.mass": held.mass, "payload.mass.sigma": held.mass_sigma}
    for link, mass in (estimate.masses or {}).items():
        figures |= {f"masses.{link}": mass["value"], f"masses.{link}.sigma": mass["sigma"]}
    for part, choices in (estimate.configuration or {}).items():
        figures |= {f"configuration.{part}.{choice}": odds for choice, odds in choices.items()}
    for effect in estimate.effects:
        key = f"effect.{effect.name}"
        figures |= {key: effect.values, f"{key}.sigma": effect.sigmas, f"{key}.unit": effect.unit}
        figures |= {f"{key}.against": effect.against} if effect.against else {}
    return figures


def _input(snapshot: Snapshot, signal: str) -> InputStatus:
    return snapshot.status.inputs.get(signal) or InputStatus(0, 0.0, 0.0, 0, 0, 0, 0, 0, None)


def _counts(status: InputStatus, topic: Topic) -> dict[str, object]:
    counts = {"topic": topic.name, "type": topic.type, **dataclasses.asdict(status)}
    return {key: value for key, value in counts.items() if value is not None} | {"lost": topic.lost}


def _describe(event: Event) -> str:
    return f"{event.kind} at {event.t:.2f} s"


def _text(value: object) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)

"""`identify`: from a file or a table in memory to a result that a notebook can show."""

import dataclasses
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..estimation.parameters import ESTIMATOR_PARAMETERS
from ..estimation.results.records import Estimate
from ..files import write_text
from ..parameters.definition import resolve
from ..recordings.messages.description import Description
from ..recordings.opening import open_recording
from ..recordings.protection import check_outputs
from ..recordings.tables.converted import InMemory
from ..samples import Array
from .outcome import checked_parameters, estimate_from, require_motion
from .result_file import as_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Identification(Estimate):
    """An `Estimate`, with its history, its plot and its report."""

    history: Mapping[str, Array] = field(default_factory=dict)
    """The filter's estimate over time, by the column names of `estimate --history`."""
    _outcome: Any = None
    _table: InMemory | None = None  # its file lasts as long as this does

    def plot(self) -> "Figure":
        """Each element over time, with its band of three sigmas."""
        from .report.plots import history_figure

        return history_figure(self.history, self)

    def write_report(self, path: str | Path, accuracy: float | None = None) -> None:
        """Write the page of `estimate --report`. `accuracy` is that required, in percent."""
        from .report.page import report_of

        if accuracy is not None and not 0 < accuracy <= 100:
            raise InputError(f"accuracy must be a percentage above 0, not {accuracy!r}")
        share = accuracy and accuracy / 100
        self._write(path, report_of(dataclasses.replace(self._outcome, accuracy=share)))

    def write_json(self, path: str | Path) -> None:
        """Write the object of `estimate --json`, which `compare` and `validate` read."""
        self._write(path, json.dumps(as_json(self._outcome)) + "\n")

    def _write(self, path: str | Path, text: str) -> None:
        check_outputs([path], [each["name"] for each in self._outcome.inputs])
        write_text(path, text)

    def _repr_html_(self) -> str:
        from .report.answer import notebook_view

        return str(notebook_view(self))

    def __repr__(self) -> str:
        return f"<Identification: {self.verdict}, principal moments {self.principal_moments}>"


def identify(
    source: Any, parameters: Mapping[str, Any] | None = None, refine: bool = False, **reading: Any
) -> Identification:
    """Estimate the inertia from a path, a pandas DataFrame or a dict of arrays.

    A table in memory has the columns that a file would have. `parameters` are the estimator's.
    `reading` takes `start`, `end`, `ignore`, `columns`, `units`, `topics` and `sheet`.
    """
    if not isinstance(parameters or {}, Mapping):
        raise InputError(f"parameters must be a dict of names and values, not {parameters!r:.80}")
    given = dict(parameters or {})
    given |= Description(resolve(ESTIMATOR_PARAMETERS, given)).implied()
    resolved = checked_parameters(given)
    table = None if isinstance(source, str | os.PathLike) else InMemory(source)
    if isinstance(reading.get("columns"), Mapping):
        reading["columns"] = [*reading["columns"].items()]
    path = table.path if table else source
    try:
        recording = open_recording(path, {name: resolved[name] for name in given}, **reading)
        require_motion(recording)
        outcome = estimate_from([recording], resolved, refine, with_history=True)
    except InputError as error:  # the user knows nothing of the table's temporary file
        if table:
            error.args = (str(error).replace(str(path), f"the {path.name}"),)
        raise
    estimate = outcome.shifted(outcome.estimate)
    values = {each.name: getattr(estimate, each.name) for each in dataclasses.fields(Estimate)}
    return Identification(
        **values, history=outcome.history.columns(), _outcome=outcome, _table=table
    )

import numpy as np
import pytest
import yaml

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.parameters.parameter_file import (
    format_parameter_file,
    format_value,
    parse_assignment,
    read_parameter_file,
)
from boosted_ukf_ros.recordings.prior_file import write_prior

TOP = "/**:\n  ros__parameters:\n"
FILE = TOP + "    gyro.sigma: 1e-5  # °\n    inertia:\n      initial: [100, 80.5, 70]\n"


@pytest.fixture
def read(tmp_path):
    def read(content, node="estimator", namespace=None, warn=None):
        path = tmp_path / "p.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_parameter_file(path, node, namespace, warn)

    return read


@pytest.mark.parametrize("value", [["RCOU.C2", "esc[0].rpm"], [1e-6, 0.0], True, "x,-y,-z", 1e-9])
def test_a_value_is_typed_as_it_is_read_with_no_quote_that_a_shell_must_escape(value):
    assert parse_assignment(f"a:={format_value(value)}") == ("a", value)
    assert "'" not in format_value(value)


def sections(*names):
    return "".join(f"{name}:\n  ros__parameters: {{last: '{name}'}}\n" for name in names)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_numbers_and_nested_names_in_any_encoding(read, encoding):
    content = FILE.replace("\n", "\r\n").encode(encoding)
    assert read(content) == {"gyro.sigma": 1e-5, "inertia.initial": [100, 80.5, 70]}


def test_a_guessed_code_page_is_reported_where_it_matters(read):
    warnings = []
    read(FILE.encode("cp1252"), warn=warnings.append)
    assert warnings == []
    assert read((TOP + "    a: é").encode("cp1252"), warn=warnings.append) == {"a": "é"}
    assert "not UTF-8" in warnings[0]


@pytest.mark.parametrize(
    ("names", "namespace", "winner"),
    [
        (["/**", "estimator", "simulator"], "/", "estimator"),
        (["estimator", "/**"], "/", "/**"),
        (["/a/estimator", "/b/estimator", "estimator"], "/a", "/a/estimator"),
        (["/**/estimator", "/*"], "/a/b", "/**/estimator"),
        (["/a/*", "/a/b/*"], "/a", "/a/*"),
        (["other"], "/", None),
        (["/**", "/a/estimator", "/a/simulator"], None, "/a/estimator"),
        (["renamed"], None, "renamed"),
    ],
)
def test_sections_apply_by_name_and_later_ones_win(read, names, namespace, winner):
    assert read(sections(*names), namespace=namespace).get("last") == winner


def test_sections_may_be_nested_and_those_passed_over_are_named(read):
    warnings = []
    content = "a:\n  estimator:\n    ros__parameters: {n: 1}\n" + sections("other")
    assert read(content, warn=warnings.append) == {"n": 1}
    assert len(warnings) == 1 and "/other" in warnings[0]


REFUSED = {
    "line 4: a is given twice": TOP + "    a: 1\n    a: 2\n",
    "a.b is given twice": TOP + "    a.b: 1\n    a: {b: 2}\n",
    "aliases": "a: &a [1, 1]\nb: &b [*a, *a]\n",
    "limit of 32 levels": "[" * 500,
    "limit of 1 MiB": FILE + "#" * (1 << 20),
    "YAML tag": TOP + "    a: !!python/name:os.getcwd\n",
    "decimal commas": TOP + "    a: [100,5, 80,2, 70]\n",
    "not tabs": "/**:\n\tros__parameters: {}\n",
    "filter is outside `ros__parameters`": "filter: ukf\n",
    "holds no parameters": "# nothing\n",
    "several YAML documents": FILE + "---\n" + FILE,
    "--node": sections("/a/estimator", "/b/estimator"),
    "not YAML text": bytes(range(256)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_bad_file_is_refused_by_its_cause(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-5", 1e-5),
        ("[1,0,0, 0,1,0]", [1, 0, 0, 0, 1, 0]),
        ("[100,80]", [100, 80]),
        ("[x, y, '1']", ["x", "y", "1"]),
        ("True", True),
        ("a: b #1.csv", "a: b #1.csv"),
        ("", ""),
        ('""', ""),
        ("''", ""),
    ],
)
def test_assignments(text, value):
    assert parse_assignment(f"a.b:={text}") == ("a.b", value)


def test_an_assignment_needs_its_colon():
    with pytest.raises(InputError, match="name:=value"):
        parse_assignment("filter=ukf")


def test_a_written_file_reads_back_here_and_by_plain_yaml(read):
    values = {"a": [1e-5, 1e22, 0.1 + 0.2], "b": 'é: "1"\n#', "c": True, "d": 3, "e": "1.5"}
    text = format_parameter_file({**values, "unset": None}, "two\nlines")
    assert read(text) == values == yaml.safe_load(text)["/**"]["ros__parameters"]


def test_a_prior_keeps_every_digit_and_fits_any_node(tmp_path):
    mean, covariance = np.array([100, 80, 70]) / 3, np.diag([1e-5, 2.0, 1 / 3])
    write_prior(tmp_path / "p.yaml", mean, covariance, "a test")
    values = resolve(
        ESTIMATOR_PARAMETERS, read_parameter_file(tmp_path / "p.yaml", "any", "/where")
    )
    assert values["prior.mean"] == mean.tolist()
    assert values["prior.covariance"] == covariance.ravel().tolist()

"""Put random small errors into the model, the filters and the learning, and count those caught.

Each mutant changes one place inside a function, in a copy of the project. It dies if one of the
`TESTS` fails or they run far too long. The copies keep their compiled kernels between mutants.
"""

import argparse
import ast
import os
import queue
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
FOLDERS = ("model", "filters", "estimation/learning")
# The quickest first. The rest of the suite would kill some more, at many times the cost.
TESTS = (
    *("model", "filters", "estimation/learning", "evaluation/test_bound.py"),
    *(
        f"estimation/test_{name}.py"
        for name in ("one_axis", "mass", "actuator_gains", "effects", "modes_and_trackers")
    ),
    *(f"estimation/test_{name}.py" for name in ("verdict", "slips", "sensors", "changes")),
)
_PATIENCE = 600  # s for one mutant's tests, with compiling
_SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
_SWAPS |= {ast.And: ast.Or, ast.Or: ast.And}
_OPPOSITES = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Eq: ast.NotEq, ast.In: ast.NotIn}
_OPPOSITES |= {ast.Is: ast.IsNot}
_OPPOSITES |= {second: first for first, second in _OPPOSITES.items()}


class Mutant(NamedTuple):
    """The source of a file, with one node replaced."""

    path: Path
    node: ast.expr | ast.stmt
    replacement: str

    def source(self) -> bytes:
        """That of the whole file."""
        node, lines = self.node, (ROOT / self.path).read_bytes().splitlines(keepends=True)
        before = b"".join(lines[: node.lineno - 1]) + lines[node.lineno - 1][: node.col_offset]
        after = b"".join(lines[node.end_lineno - 1 :])[node.end_col_offset :]
        return before + self.replacement.encode() + after

    def __str__(self) -> str:
        place = f"{self.path}:{self.node.lineno}"
        return f"{place}: {ast.unparse(self.node):.70} -> {self.replacement:.70}"


def _changed(node: ast.AST) -> ast.AST | None:
    """Another operator, the opposite comparison, twice the number, or no statement."""
    match node:
        case ast.BinOp(left, op, right) if type(op) in _SWAPS:
            return ast.BinOp(left, _SWAPS[type(op)](), right)
        case ast.BoolOp(op, values):
            return ast.BoolOp(_SWAPS[type(op)](), values)
        case ast.Compare(left, [op], others):
            return ast.Compare(left, [_OPPOSITES[type(op)]()], others)
        case ast.UnaryOp(ast.Not() | ast.USub(), operand):
            return operand
        case ast.Constant(float(value)):
            return ast.Constant(2 * value or 1.0)
        case ast.Name("min" | "max" as name):
            return ast.Name("max" if name == "min" else "min")
        case ast.AugAssign() | ast.Expr(ast.Call()):
            return ast.Pass()
    return None


def mutants() -> Iterator[Mutant]:
    """All that can be made."""
    for folder in FOLDERS:
        for path in sorted((ROOT / "boosted_ukf_ros" / folder).rglob("*.py")):
            tree = ast.walk(ast.parse(path.read_bytes()))
            bodies = [part for f in tree if isinstance(f, ast.FunctionDef) for part in f.body]
            for node in dict.fromkeys(node for part in bodies for node in ast.walk(part)):
                if new := _changed(node):
                    text = ast.unparse(new)
                    text = f"({text})" if isinstance(new, ast.expr) else text
                    yield Mutant(path.relative_to(ROOT), node, text)


def passes(copy: Path, changed: Path | None = None) -> bool:
    """Whether the tests pass in a copy. Those that are named for a `changed` file come first."""
    places = [ROOT / "test" / each for each in TESTS]
    files = [file for each in places for file in sorted(each.glob("test_*.py")) or [each]]
    files.sort(key=lambda file: not (changed and file.stem.removeprefix("test_") in changed.stem))
    command = [sys.executable, "-m", "pytest", "-xq", "-m", "not slow"]
    command += [str(file.relative_to(ROOT)) for file in files]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}
    try:
        done = subprocess.run(
            command, cwd=copy, env=environment, capture_output=True, timeout=_PATIENCE
        )
    except subprocess.TimeoutExpired:
        return False
    return done.returncode == 0


def survives(mutant: Mutant, copies: "queue.Queue[Path]") -> bool:
    """Try it in a copy that is free, and restore that with its time, on which the cache depends."""
    copy = copies.get()
    (copy / mutant.path).write_bytes(mutant.source())
    survived = passes(copy, mutant.path)
    shutil.copy2(ROOT / mutant.path, copy / mutant.path)
    copies.put(copy)
    print("SURVIVED" if survived else "died    ", mutant, flush=True)
    return survived


def main() -> int:
    """Return 1 if fewer than 90% die."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100, help="of mutants")
    parser.add_argument("--seed", type=int, default=0, help="of their choice")
    parser.add_argument("--jobs", type=int, default=2, help="copies that are tested at once")
    args = parser.parse_args()
    chosen = random.Random(args.seed).sample([*mutants()], args.count)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(args.jobs) as pool:
        left_out, copies = shutil.ignore_patterns(".*", "__pycache__", "out"), queue.Queue[Path]()
        for job in range(args.jobs):
            copies.put(shutil.copytree(ROOT, Path(folder, str(job)), ignore=left_out))
        if not all(pool.map(passes, copies.queue)):
            sys.exit("The tests fail with no mutant.")
        dead = args.count - sum(pool.map(lambda each: survives(each, copies), chosen))
    print(f"{dead} of {args.count} died.")
    return int(dead < 0.9 * args.count)


if __name__ == "__main__":
    sys.exit(main())

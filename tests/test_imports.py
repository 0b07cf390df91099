"""What import-linter cannot say: its wildcards match only whole names."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imported_names(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_only_the_sdk_uses_its_private_modules():
    used = {
        name
        for package in ("app", "benchmarks", "examples", "rigid_engine")
        for path in (ROOT / package).rglob("*.py")
        for name in imported_names(path)
        if name.startswith("rigid_client.")
    }

    assert used
    assert [name for name in used if "._" in name] == []

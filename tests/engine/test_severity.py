import re
from pathlib import Path

import pytest

from rigid_engine.encoding.notices import Notice
from rigid_engine.report import FitWarning
from rigid_engine.severity import CODES, ranked

ROOT = Path(__file__).parents[2]
LISTED = {code: severity for severity, codes in CODES.items() for code in codes}


@pytest.mark.parametrize("kind", [FitWarning, Notice])
def test_warnings_come_worst_first_with_routine_ones_merged(kind):
    def warning(code, column):
        return kind(code=code, message=f"About {column}.", columns=[column])

    routine = [warning("levels_pooled", name) for name in "abcdefghij"]
    others = [warning("from_a_later_release", "k"), *(warning("wild_value", n) for n in "lml")]
    found = ranked(routine + others)
    assert [(w.code, w.severity, "".join(w.columns)) for w in found] == [
        ("wild_value", "high", "l"),
        ("wild_value", "high", "m"),
        ("from_a_later_release", "medium", "k"),
        ("levels_pooled", "low", "abcdefghij"),
    ]
    assert found[-1].message.endswith("'b', 'c', 'd', 'e', 'f' and 4 more.")
    assert ranked(found) == found


def test_every_code_in_the_source_has_a_severity():
    made = re.compile(r'(?:Notice|FitWarning|[a-z_]*(?:notice|warn))\(\s*(?:code=)?"([a-z_]+)"')
    files = [path for package in ("app", "rigid_engine") for path in (ROOT / package).rglob("*.py")]
    codes = {code for path in files for code in made.findall(path.read_text())}
    assert len(codes) > 40
    assert codes - LISTED.keys() == set()


def test_the_manual_gives_every_code_its_severity():
    rows = re.findall(
        r"^\| (`.*`) \| (high|medium|low) \|", (ROOT / "docs/warnings.md").read_text(), re.M
    )
    given = {code: severity for codes, severity in rows for code in re.findall("`(.*?)`", codes)}
    assert given == LISTED

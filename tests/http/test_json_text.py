import json

from hypothesis import given, settings
from hypothesis import strategies as st

from app.http.json_text import Census, json_pieces

TEXT = st.text('\\"{[,a', max_size=6)
VALUES = st.recursive(
    st.none() | st.integers() | TEXT,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(TEXT, inner, max_size=4),
)


def tally(value):
    """Objects, containers and commas, by walking the parsed value."""
    if not isinstance(value, list | dict):
        return 0, 0, 0
    parts = value.values() if isinstance(value, dict) else value
    own = isinstance(value, dict), 1, max(len(value) - 1, 0)
    return tuple(map(sum, zip(own, *map(tally, parts), strict=True)))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(VALUES, st.integers(1, 9))
def test_a_census_ignores_strings_wherever_the_pieces_are_cut(value, size):
    text, census = json.dumps(value).encode(), Census()
    for start in range(0, len(text), size):
        census.count(text[start : start + size])
    objects, containers, commas = tally(value)
    assert (census.objects, census.weight) == (objects, commas + 3 * containers)


def test_pieces_join_into_the_whole():
    for n in (0, 1, 256, 700):
        pieces = json_pieces({"first": 2**70, "items": iter(range(n)), "last": [None]}, "items")
        assert json.loads(b"".join(pieces)) == {
            "first": 2**70,
            "items": [*range(n)],
            "last": [None],
        }

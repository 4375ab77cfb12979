"""What names in the package's source must be like."""

import re
from collections import Counter
from pathlib import Path

import pytest

import photograde

ROOT = Path(photograde.__file__).parent
SOURCES = {
    file.relative_to(ROOT).as_posix(): file.read_text("utf-8") for file in ROOT.rglob("*.py")
}
_NAMED = re.compile(r"\b(?<!DISTINCT )(?:FROM|JOIN|INTO|UPDATE|TABLE|VIEW)\s+([a-z_]\w*+)(?![(.])")
_DEFINED = re.compile(r"(\w+)(?:\([\w, ]+\))? AS (?:(?:NOT )?MATERIALIZED )?\(")


def bare_tables(source):
    """Those that SQL names, and that are neither a function nor defined by a WITH."""
    return set(_NAMED.findall(source)) - set(_DEFINED.findall(source))


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("SELECT path FROM {photos} SEMI JOIN\n  fresh USING (path)", {"fresh"}),
        ("CREATE TABLE verdicts AS FROM {decided}", {"verdicts"}),
        ("WITH kept AS NOT MATERIALIZED (FROM {decided}) FROM kept, range(3)", set()),
        ("FROM read_parquet(?) WHERE a IS DISTINCT FROM last.a", set()),
    ],
)
def test_bare_tables_are_told_from_other_names(sql, expected):
    assert bare_tables(sql) == expected


def test_a_table_is_named_only_through_its_handle():
    found = {file: bare_tables(source) for file, source in SOURCES.items()}
    assert {file: names for file, names in found.items() if names} == {}


def test_no_class_name_is_used_twice():
    counts = Counter(re.findall(r"(?m)^ *class _?(\w+)[(:[]", "\n".join(SOURCES.values())))
    assert [name for name, count in counts.items() if count > 1] == []

"""The migration tables name only what the package exports."""

import re
from pathlib import Path

import pylsmeans

MIGRATION = Path(__file__).parents[1] / "docs" / "migration.md"


def python_names():
    """What is in backticks in the second column of each table headed "R | Python"."""
    for block in MIGRATION.read_text(encoding="utf-8").split("\n\n"):
        if block.startswith("| R | Python |"):
            for row in block.splitlines()[2:]:
                yield from re.findall(r"`([^`]+)`", row.split("|")[2])


def test_every_python_name_in_the_migration_tables_is_public():
    names = set(python_names())
    assert {"ref_grid", "cld", "update", "xtable", "is_estble", "summaryBy"} <= names
    assert names - set(pylsmeans.__all__) == set()

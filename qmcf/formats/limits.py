"""How large an input may be. Each limit is far above real use, and docs/formats.md states it."""

from qmcf.base.errors import InputError

FILE_BYTES = 512 * 2**20  # Of a file, and of a workbook or a gzip file once unpacked.
NESTING = 100  # Levels of lists, mappings or elements.
ALIASED_VALUES = 20_000_000  # Values that YAML aliases may stand for, in all.
WORKBOOK_CELLS = 50_000_000  # Cells in a workbook, counting the empty ones before a filled one.
ATTRIBUTES = 1000  # Columns of a table, or different attributes of a graph's nodes or links.
HEADING_ROWS = 100  # A table's headings are looked for in so many rows that are not empty,
HEADING_COLUMNS = 200  # and in so many columns.


def too_deep(place: str) -> InputError:
    """The error for a file nested past the limit."""
    return InputError(f"{place}: nested more than {NESTING} levels deep, which is the limit. Flatten it.")


def too_large_unpacked(place: str) -> InputError:
    """The error for a packed file whose content is past the limit."""
    return InputError(f"{place} unpacks to over {FILE_BYTES >> 20} MiB, the limit for one file.")

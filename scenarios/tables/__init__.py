"""The one reader of users' tables: measurements, flight logs and clock records."""

from scenarios.tables.cells import spreadsheet_text
from scenarios.tables.files import read_bytes, read_text
from scenarios.tables.options import TableOptions
from scenarios.tables.table import Column, Table, parse_table, read_table
from scenarios.tables.times import Times, read_times

__all__ = [
    "Column",
    "Table",
    "TableOptions",
    "Times",
    "parse_table",
    "read_bytes",
    "read_table",
    "read_text",
    "read_times",
    "spreadsheet_text",
]

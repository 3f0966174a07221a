"""One reader for every table: CSV, TSV, text columns, xlsx, MATLAB scripts and .mat files."""

from cases.tables.cells import write_csv
from cases.tables.headers import Column
from cases.tables.settling import read_table
from cases.tables.source import TableSource
from cases.tables.table import Table

__all__ = ["Column", "Table", "TableSource", "read_table", "write_csv"]

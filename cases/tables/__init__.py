"""One reader for every table: CSV, TSV, text columns and xlsx."""

from cases.tables.headers import Column
from cases.tables.matrices import read_matrices
from cases.tables.source import TableSource
from cases.tables.table import Table, read_table
from cases.tables.write import write_csv

__all__ = ["Column", "Table", "TableSource", "read_matrices", "read_table", "write_csv"]

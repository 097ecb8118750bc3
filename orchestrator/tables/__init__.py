"""Tables and text files as people save them, and CSV that a spreadsheet opens safely."""

from orchestrator.tables.decoding import decode_text
from orchestrator.tables.errors import TableError
from orchestrator.tables.reader import Table, read_table
from orchestrator.tables.writer import write_csv

__all__ = ["Table", "TableError", "decode_text", "read_table", "write_csv"]

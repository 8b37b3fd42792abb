"""Tables: delimited text and workbooks."""

from app.readers.tables.files import read_ods, read_table, read_xls, read_xlsx

__all__ = ["read_ods", "read_table", "read_xls", "read_xlsx"]

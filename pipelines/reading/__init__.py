"""The one reader of tables: text, workbooks, Parquet and weather files, as engineers have them."""

from pipelines.reading.source import read_source, read_table
from pipelines.reading.table import Table
from pipelines.reading.tags import find_tag

__all__ = ["Table", "find_tag", "read_source", "read_table"]

"""The one report frame: a kind supplies sections of text, tables and charts, and gets a single HTML file."""

from pipelines.report.blocks import Block, Chart, Details, Row, Section, format_number, in_pairs, with_unit
from pipelines.report.charts import ALERT, GOOD, MUTED, PALETTE, new_figure

__all__ = [
    "ALERT",
    "GOOD",
    "MUTED",
    "PALETTE",
    "Block",
    "Chart",
    "Details",
    "Row",
    "Section",
    "format_number",
    "in_pairs",
    "new_figure",
    "with_unit",
]

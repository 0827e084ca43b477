"""Reading demand files as people save them. What is ambiguous is an error that names the flag."""

from simqueue.planning.reader.options import ReadOptions
from simqueue.planning.reader.series import DemandSeries, read_series

__all__ = ["DemandSeries", "ReadOptions", "read_series"]

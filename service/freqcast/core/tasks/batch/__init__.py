"""One study for each of many series: the pattern, the result of each, their table, and their pooled metrics."""

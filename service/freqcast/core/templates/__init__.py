"""Ready studies, one for each paper."""

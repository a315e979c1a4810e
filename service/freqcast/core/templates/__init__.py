"""Ready studies: one for each paper, and a nowcast."""

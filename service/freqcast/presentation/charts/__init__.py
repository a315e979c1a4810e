"""Charts. Each is a function that draws on a Matplotlib figure; `canvas` turns it into SVG or PNG."""

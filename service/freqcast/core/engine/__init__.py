"""A study, its plan and its model graph, and the run that forecasts from every origin."""

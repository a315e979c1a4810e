"""A study's inputs lined up on the target's periods: what each origin knows."""

"""A study's results as polars frames, with their statistics. Needs neither torch nor Ray."""

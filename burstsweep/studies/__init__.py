"""Studies: from a file to conditions, searches and jobs. Nothing here imports Ray."""

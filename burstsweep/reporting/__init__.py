"""Reports: figures, tables and notebooks, from results alone."""

"""Rate-based networks: one network and one optimiser, under any learning rule."""

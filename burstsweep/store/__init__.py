"""The store: plain files that hold every run and search. `docs/store.md` gives the format."""

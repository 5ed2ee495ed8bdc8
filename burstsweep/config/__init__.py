"""What people write: study files, presets and overrides, read with errors that say where."""

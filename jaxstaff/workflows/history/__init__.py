"""A history on its own: its arrangement, variation, unusual days and folds."""

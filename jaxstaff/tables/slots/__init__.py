"""What goes into the grid of days and slots: clock changes, repeated rows, empty days and opening hours."""

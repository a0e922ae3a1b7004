"""From a file's bytes to a sheet: unpacking, splitting, and finding the table among titles."""

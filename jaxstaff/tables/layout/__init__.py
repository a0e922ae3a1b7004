"""From a sheet to records: which layout it has, which column is which, and which rows count."""

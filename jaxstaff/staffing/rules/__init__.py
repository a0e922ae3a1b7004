"""The rules, one a file. `staffing/table.py` lists them."""

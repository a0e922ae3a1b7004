"""The rules, one a file. `options/catalogue.py` lists them."""

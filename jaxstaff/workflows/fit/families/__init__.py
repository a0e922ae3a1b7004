"""The kinds of arrival model, one a file. `options/catalogue.py` lists them."""

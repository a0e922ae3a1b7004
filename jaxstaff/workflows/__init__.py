"""Each command as a function on labelled data, and the result types. Import them from `jaxstaff`."""

"""The `Forecast`: the demand to be staffed, for the repeating week or for real dates."""

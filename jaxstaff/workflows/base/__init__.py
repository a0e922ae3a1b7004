"""What every workflow shares: results, the grid and array helpers."""

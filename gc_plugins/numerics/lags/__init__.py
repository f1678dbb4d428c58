"""The rough search for each effect's causes, by which lags are chosen."""

"""Series, prior knowledge, masks, preprocessing, and the one lagged design."""

"""Reading and checking data, and the one lagged design that every method gets."""

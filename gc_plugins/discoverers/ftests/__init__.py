"""The methods that test a whole series by comparing nested regressions."""

"""Which lags one series needs.

`scanning` tells where in the past to look, `search` gives those values to the engine for a few
rounds, and `judging` tells the lags that are called for from those that misfit may have let in.
"""

"""The one regression engine: a series as a sum of Gaussian-process terms in its parents.

`candidates` turns a design into the columns that all series share, and `target` says which of them
one series may use, at what penalty. `terms` builds features from the columns, from windows of the
past (`past`) and from time (`times`). `screening` nominates terms, a `pool` reduces them to a Gram
matrix in one pass over the rows, and `stepwise` searches that matrix. `noise` turns the errors into
weights, and `fitting` repeats these steps until they settle. `clock`, `baselines` and `growth` find
what a series needs beside its parents, `own_past` runs them, and `adjustment` takes that out for
methods that cannot fit it. `lags` chooses the lags. `evidence` weighs each link of a fitted model,
with `contrasts`, `significance`, `doubts`, `pooling` and `shapes`, and `tables` joins all targets'.
All the numbers that decide an answer are in `tuning`.
"""

"""The GP model of Murphy and Benavoli (2026), its penalised fit and its lag-0 rules."""

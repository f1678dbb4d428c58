"""gp_search and gp_search_plus. Equation numbers are those of docs/methods/gp_search.md."""

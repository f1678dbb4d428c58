"""The parent-set and graph searches behind gp_search and gp_search_plus."""

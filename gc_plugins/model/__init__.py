"""The model of one target: its terms, its noise, its score, and the search for the best."""

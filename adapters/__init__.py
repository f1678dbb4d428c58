"""All that knows the types of tigramite and causal-learn."""

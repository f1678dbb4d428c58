"""Array types, atomic files, frozen containers, names and marks."""

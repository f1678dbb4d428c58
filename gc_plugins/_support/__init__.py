"""Array types, atomic files, frozen containers, names, marks and foreign objects."""

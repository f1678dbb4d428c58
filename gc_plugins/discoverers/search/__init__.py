"""gp_search and gp_search_plus: what turns the engine's models into a graph.

`gp_search.run` lists the steps. `stages` prepares the targets and passes over them, with any hidden
`factors` as further columns. For lag 0, `instant` first searches the `orders` of the series.
`spread` adds causes of the noise's size, and `weak_links` lowers the penalty where many links are
weak. `verdict` then decides each link, and sets aside those that `side_effects` finds explained.
"""

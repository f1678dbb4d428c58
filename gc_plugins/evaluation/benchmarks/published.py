"""The paper's own figures, to print beside ours and never in their place.

Mean F1 over 100 runs, from the two supplementary tables of Murphy and Benavoli (2026),
"Constraint- and Score-Based Nonlinear Granger Causality Discovery with Kernels",
Machine Learning 115, 150.
"""

METHODS = ("gp_sic", "lsngc", "kgc", "kpcr", "pcmci_gpdc")

# {steps: {system: F1 in the order of METHODS}}
F1 = {
    250: {
        "logistic_1way": (0.98, 0.99, 0.99, 0.98, 0.24),
        "logistic_2way": (0.69, 0.71, 0.68, 0.70, 0.41),
        "stochastic_linear": (0.93, 0.95, 0.95, 0.94, 0.97),
        "stochastic_nonlinear": (0.96, 0.81, 0.99, 1.00, 0.64),
        "fan_in": (0.99, 0.94, 0.96, 0.96, 0.94),
        "fan_out": (0.98, 0.95, 0.98, 0.98, 0.85),
        "confounder": (0.97, 0.94, 0.97, 0.96, 0.95),
        "mediator": (0.99, 0.98, 0.99, 0.98, 0.96),
        "redundant_collider": (0.99, 0.14, 0.02, 0.03, 0.76),
        "synergistic_collider": (0.97, 0.70, 0.98, 0.99, 0.92),
        "sync_1way_intermediate": (0.96, 0.93, 0.90, 0.90, 0.48),
        "sync_1way_strong": (0.67, 0.24, 0.24, 0.26, 0.62),
        "sync_2way_strong": (0.96, 0.92, 0.92, 0.89, 0.82),
        "moran": (0.79, 0.55, 0.57, 0.69, 0.65),
        "five_linear": (0.95, 0.68, 0.86, 0.74, 0.84),
        "five_nonlinear": (0.97, 0.52, 0.96, 0.99, 0.77),
        "eight_nonlinear": (0.90, 0.63, 0.84, 0.81, 0.78),
        "twenty_nonlinear": (0.73, 0.50, 0.47, 0.65, 0.69),
        "thirty_nonlinear": (0.68, 0.32, 0.65, 0.68, 0.63),
    },
    500: {
        "logistic_1way": (1.00, 0.99, 1.00, 1.00, 0.27),
        "logistic_2way": (0.67, 0.77, 0.74, 0.72, 0.51),
        "stochastic_linear": (0.97, 0.97, 1.00, 0.99, 0.99),
        "stochastic_nonlinear": (0.95, 0.80, 0.99, 1.00, 0.68),
        "fan_in": (1.00, 0.84, 0.71, 0.95, 0.97),
        "fan_out": (1.00, 0.66, 0.61, 0.97, 0.73),
        "confounder": (0.99, 0.97, 0.99, 1.00, 0.98),
        "mediator": (0.99, 0.97, 0.99, 0.99, 0.96),
        "redundant_collider": (0.99, 0.41, 0.00, 0.01, 0.76),
        "synergistic_collider": (0.98, 0.70, 0.98, 1.00, 0.95),
        "sync_1way_intermediate": (1.00, 0.84, 0.66, 0.88, 0.16),
        "sync_1way_strong": (0.55, 0.31, 0.44, 0.62, 0.36),
        "sync_2way_strong": (1.00, 0.69, 0.52, 0.93, 0.78),
        "moran": (0.82, 0.58, 0.74, 0.80, 0.68),
        "five_linear": (0.95, 0.59, 0.98, 0.96, 0.82),
        "five_nonlinear": (0.97, 0.48, 0.99, 1.00, 0.82),
        "eight_nonlinear": (1.00, 0.62, 0.99, 1.00, 0.81),
        "twenty_nonlinear": (0.75, 0.41, 0.86, 0.86, 0.72),
        "thirty_nonlinear": (0.74, 0.24, 0.95, 0.82, 0.65),
    },
}


def published_f1(method: str, system: str, steps: int) -> float:
    """Return the paper's figure, or its best for the system if it did not run `method`."""
    row = F1[steps][system]
    method = method.removesuffix("_paper")
    return row[METHODS.index(method)] if method in METHODS else max(row)

"""The rules and the models by name, each with the module that defines it."""

# Each module defines RULE, a `staffing.rule.Rule`.
RULE_MODULES = {
    "mixed-erlang": "jaxstaff.staffing.rules.mixed_erlang",
    "erlang": "jaxstaff.staffing.rules.erlang",
    "sqrt": "jaxstaff.staffing.rules.sqrt",
    "basic-alpha": "jaxstaff.staffing.rules.basic_alpha",
    "refined-alpha": "jaxstaff.staffing.rules.refined_alpha",
    "calibrated": "jaxstaff.staffing.rules.calibrated",
    "offered-load": "jaxstaff.staffing.rules.offered_load",
    "slope": "jaxstaff.staffing.rules.slope",
    "peakedness": "jaxstaff.staffing.rules.peakedness",
}
# The rule that plans unless another is named, and the one that every plan is compared with.
DEFAULT_RULE, BASELINE_RULE = "mixed-erlang", "erlang"

# Each module defines FAMILY, a `workflows.fit.families.family.Family` that holds the model. Simpler models come
# first, since a tie in AIC goes to the earlier.
MODEL_MODULES = {
    "poisson": "jaxstaff.workflows.fit.families.taylor",
    "mixture": "jaxstaff.workflows.fit.families.taylor",
    "taylor-mixture": "jaxstaff.workflows.fit.families.taylor",
    "cir": "jaxstaff.workflows.fit.families.taylor",
    "gcir": "jaxstaff.workflows.fit.families.taylor",
    "moving-average": "jaxstaff.workflows.fit.families.moving_average",
}
# The model that `sample` draws from unless another is named, and the one with no variation of its own.
DEFAULT_MODEL, BASELINE_MODEL = "gcir", "poisson"

"""The options that several commands share. Their names are the Python arguments."""

from jaxstaff.cli.data_options import DATA
from jaxstaff.cli.option import Option

HISTORY = ("DATA...", "Files of arrivals (CSV, TSV, gzip, xlsx, Parquet), or - for standard input.")
OPTIONAL_HISTORY = ("[DATA...]", "Files of arrivals, in place of the parameters.")
HISTORY_OR_FIT = ("DATA...|FIT", "Files of arrivals, or a saved fit.")

FIT = (
    Option("model", "NAME", "poisson, mixture, taylor-mixture, cir, gcir, moving-average, or all (the default)."),
    Option("method", "reml|ml", "The likelihood. Default: reml."),
    Option("optimizer", "NAME", "scoring (the default), lbfgs or adam."),
    Option("lags", "I", "The moving-average model's lags. Default: chosen by their gain."),
    Option("fit_hours", "21:00-08:00", "Fit the dispersion on these hours only."),
)

MEAN_SERVICE = Option("service", "5m", "The mean service time.")
MEAN_PATIENCE = Option("patience", "2m", "The mean time that callers will wait.")
SERVICE_DIST = Option(
    "service_dist",
    "NAME[:CV]",
    "lognormal:1 (the default), exponential, gamma, deterministic, hyperexponential, pareto, or empirical:FILE.",
)
SERVICE = (
    MEAN_SERVICE._replace(help="The mean service time. Default: the data's handle times."),
    SERVICE_DIST,
    MEAN_PATIENCE._replace(help="The mean time that callers will wait, or none. Default: a call log's."),
    Option("patience_dist", "NAME[:CV]", "As --service-dist. Default: exponential."),
)

GROWTH = Option("growth", "1.2", "A factor on the volume.")
TARGETS = (
    Option("delay", "0.05", "The largest share of arrivals that may wait."),
    Option("service_level", "80/20s", "The share to answer within a time."),
    Option("mean_wait", "15s", "The longest mean wait."),
    Option("max_abandonment", "0.03", "The largest share that may abandon."),
    Option("max_occupancy", "0.85", "The largest share of time that agents may be busy."),
    Option("shrinkage", "0.3", "The share of paid time not spent serving."),
    Option("min_agents", "N", "The least staff of an open slot."),
    GROWTH,
)

RULE_NAMES = "mixed-erlang, erlang, sqrt, basic-alpha, refined-alpha, calibrated, offered-load, slope, peakedness"
RULE = Option("rule", "NAME", f"{RULE_NAMES}. Default: the first.")
SEED = Option("seed", "N", "The seed of the random numbers. Default: 0.")
ARRIVALS = Option(
    "arrivals",
    "NAME[:CV]|mmpp:MATRIX",
    "Draw renewal arrivals with these gaps, or Markov-modulated ones, in place of the model's.",
)
TUNING = (
    Option(
        "drift", "auto|none", "Allow for a level that wanders over weeks, where the history shows one. Default: auto."
    ),
    Option("sipp", "avg|min|max|mix", "Which rate within a slot to staff for, if the data are finer."),
    Option("sipp_min", "06:00-09:00", "Where mix takes the lowest rate. Default: steep rises."),
    Option("sipp_max", "16:00-20:00", "Where mix takes the highest rate. Default: steep falls."),
    ARRIVALS,
    Option("arrival_scv", "C2", "The variability parameter of the rule peakedness. Default: from the history."),
    Option("measure", "arrivals|all-busy|queue", "The delay probability that refined-alpha and slope tune."),
    Option("calibrate_on", "model|history", "The arrivals that refined-alpha tunes on. Default: model."),
    Option("calibration_days", "N", "The days that a rule simulates. Default: 256 or more, by volume."),
    SEED,
)

RUN = (
    Option("device", "cpu|gpu[:N]", "Where to compute. Default: every device of JAX's default kind."),
    Option("precision", "float64|float32", "The precision of the fit's search. Default: float64."),
    Option("chunk_size", "N", "The series that a device takes at once. Default: by its memory."),
    Option("workers", "N", "Start a local Dask cluster of N processes."),
    Option("scheduler", "ADDRESS", "Use the Dask cluster at this address."),
    Option("checkpoint", "DIR", "Keep finished parts here, and continue from them.", path=True),
)

TABLE_OUT = Option("out", "FILE", "Also write the table to a .csv, .json or .parquet file.", path=True)

SPLIT = (
    Option("train", "A..B", "The days to fit on. Default: those before the test."),
    Option("test", "C..D", "The days to replay. Default: those after the training, or the last third."),
)
BUDGET = Option(
    "budget", "HOURS", "Spread this many agent-hours for the best service; a target only names the measure."
)

# Every command that plans takes these, under these headings.
PLANNING = {"Service": SERVICE, "Targets": TARGETS, "Rules": TUNING, "Data": DATA, "Fit": FIT, "Run": RUN}

"""`jaxstaff plan`."""

import jaxstaff as js
from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.data_options import inputs
from jaxstaff.cli.option import Option
from jaxstaff.cli.output import aligned
from jaxstaff.common import notices


def run(options: Options) -> Table:
    """Staff each slot with the fewest agents that meet every target."""
    from jaxstaff.report.folder import check_folder
    from jaxstaff.workflows.backtest import backtest_of

    if (out := options.pop("out", None)) is not None:
        check_folder(out, inputs(options))
    tested = options.pop("backtest", False)
    split = {name: options.pop(name) for name in ("train", "test") if name in options}
    if split and not tested:
        notices.warn(
            "--train and --test apply only with --backtest; the plan is fitted on all days. "
            "--from and --to limit those."
        )
    plan = js.plan(need(options, "data", "a file of arrivals or a saved fit"), **options)
    backtest = backtest_of(plan, **split) if tested else None
    if backtest is not None:
        notices.inform(f"Backtest:\n{aligned(backtest.table[:20, :8])}")
    if out is not None:
        js.write_plan(plan, out, backtest=backtest)
    return plan.table


OUT = Option("out", "DIR", "Write plan.csv, totals.csv, the fit and report.html in this folder.", path=True)
BACKTEST = Option("backtest", "", "Also backtest the rule beside Erlang's, for the report.", bool)
OWN = (groups.RULE, groups.BUDGET, OUT, BACKTEST, *groups.SPLIT)
COMMAND = Command(run, {"Plan": OWN, **groups.PLANNING}, groups.HISTORY_OR_FIT, brief=9)

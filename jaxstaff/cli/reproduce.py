"""`jaxstaff reproduce`."""

from jaxstaff.cli import groups
from jaxstaff.cli.command import Command, Options, Table, need
from jaxstaff.cli.saving import saved
from jaxstaff.common.errors import InputError


def run(options: Options) -> Table:
    """Rerun a published experiment, or a case study, from its config."""
    from jaxstaff.experiments.run import reproduce

    def compute() -> Table:
        config, *others = need(options, "data", "a config, such as configs/papers/taylor-finite.toml")
        if others:
            raise InputError("Give one config at a time; `make experiments` runs them all.")
        return reproduce(config)

    return saved(options, compute)


COMMAND = Command(run, {"Output": (groups.TABLE_OUT,)}, ("CONFIG", "A TOML file from configs/papers."))

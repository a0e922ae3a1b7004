"""`jaxstaff reproduce`."""

from jaxstaff.cli.command import Command, Options, Table, data_of
from jaxstaff.cli.saving import TableOut, saved
from jaxstaff.common.errors import InputError


def run(options: Options) -> Table:
    """Rerun a published experiment, or a case study, from its config."""
    from jaxstaff.experiments.run import reproduce

    def compute() -> Table:
        config, *others = data_of(options, "a config, such as configs/papers/taylor-finite.toml")
        if others:
            raise InputError("Give one config at a time; `make experiments` runs them all.")
        return reproduce(config)

    return saved(options, TableOut, compute)


COMMAND = Command(run, TableOut, ("CONFIG", "A TOML file from configs/papers."))

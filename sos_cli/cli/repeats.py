"""Click keeps the last value of an option that is given twice, and says nothing of the others."""

from collections.abc import Iterator, Sequence

import click

from sos_cli.errors import quote


def dropped_values(command: click.Command, arguments: Sequence[str]) -> Iterator[str]:
    """A warning for each. They are found by a twin of the command, whose options keep every value."""
    options = [option for option in command.params if isinstance(option, click.Option)]
    single = [option for option in options if not (option.is_flag or option.multiple)]
    twins = [
        click.Option(
            [*option.opts, str(option.name)], is_flag=option.is_flag or None, nargs=option.nargs, multiple=True
        )
        for option in options
    ]
    twin = click.Command(command.name, params=[*twins])
    context = click.Context(twin, resilient_parsing=True, ignore_unknown_options=True, allow_extra_args=True)
    given = twin.make_parser(context).parse_args(list(arguments))[0]
    for option in single:
        values = [value if isinstance(value, str) else " ".join(value) for value in given.get(str(option.name), ())]
        if len(set(values)) > 1:
            name, listed = max(option.opts, key=len), " and ".join(map(quote, dict.fromkeys(values)))
            yield f"{name} is given as {listed}; only {quote(values[-1])} is used"

"""Options of the commands that use the network."""

import click

aet = click.option(
    "--aet", metavar="TITLE", help="Our own AE title. Default: as configured, or MEDIATOOL."
)
listen = click.option(
    "--listen",
    metavar="[HOST:]PORT",
    help="Where we take connections; on 127.0.0.1 unless HOST is given. Default: as configured.",
)

"""``linkwood inspect``."""

import warnings

from linkwood.cli.console import Console, as_flags, show
from linkwood.cli.files import read_data, recipe_of
from linkwood.cli.options import Reading
from linkwood.distances.metrics import usual_name


def inspect_file(path: str, reading: Reading, metric: str | None) -> None:
    recipe, console = recipe_of(reading) | {"metric": usual_name(metric)}, Console(quiet=True)
    with warnings.catch_warnings(), console.announcing_compilation():
        warnings.simplefilter("ignore", UserWarning)  # The text lists them.
        try:
            text = read_data(path, recipe, None, console)[0].inspection
        except ValueError as error:
            if not (text := getattr(error, "inspection", "")):
                raise
    show([as_flags(text), "\n"])

"""``linkwood inspect``."""

import warnings

from linkwood.cli.console import Console, as_flags, show
from linkwood.cli.files import read_data, recipe_of
from linkwood.cli.options import Reading
from linkwood.distances.metrics import usual_name
from linkwood.inputs.sources import prepare
from linkwood.runtime.wording import printable


def inspect_file(path: str, reading: Reading, metric: str | None) -> None:
    text, metric, console = "", usual_name(metric), Console(quiet=True)
    with warnings.catch_warnings(), console.announcing_compilation():
        warnings.simplefilter("ignore", UserWarning)  # The text lists them.
        try:
            dataset, _ = read_data(path, recipe_of(reading) | {"metric": metric}, None, console)
            text = dataset.inspection
            prepare(dataset, metric, skip_missing=reading.skip_missing)  # The metric may refuse it.
        except (ValueError, TypeError) as error:
            if not text and not hasattr(error, "inspection"):
                raise
            text = getattr(error, "inspection", f"Refused: {printable(str(error))}\n{text}")
    show([as_flags(text), "\n"])

"""``read``: recognise a file's format from its content, and hand it to that format's reader."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from linkwood.io.dataset import Dataset, count_of
from linkwood.io.file import File, Input
from linkwood.io.formats import (
    BINARY_FORMATS,
    FOLDER,
    TEXT_FORMATS,
    TEXT_ITEM_FORMATS,
    not_an_alignment,
    read_first,
)
from linkwood.io.frames import is_frame
from linkwood.io.options import TEXT_ADVICE, Column, Names, Options, option
from linkwood.io.text.lines import Text
from linkwood.runtime.doubts import warn
from linkwood.runtime.names import match_key
from linkwood.runtime.wording import counted

#: Signatures see this many characters of each line, so that a very long line costs them nothing.
_SIGNATURE_WIDTH = 4096
#: Lines with more letters than this for each digit may be texts.
_LETTERS_PER_DIGIT = 8
_PLAIN_TEXT = b"\t\n\r" + bytes(range(32, 127))
_READING_KEYWORD = re.compile(
    r"(?<!\w)(?!metric|similarity|skip_missing|standardize|transform|pseudocount)\w+=\S* \(--"
)
_KINDS = {
    "vectors": "these vectors",
    "distances": "this matrix",
    "pairs": "these pairs",
    "alignment": "an alignment",
    "texts": "texts",
}


def read(
    path: Any,
    *,
    format: str | None = None,
    label: Column | None = None,
    columns: Column | Iterable[Column] | None = None,
    exclude: Column | Iterable[Column] | None = None,
    sheet: str | int | None = None,
    standardize: bool = False,
    transpose: bool = False,
    drop_missing: bool = False,
    similarity: bool = False,
    names: Names | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    skip_missing: bool = False,
    level: str | None = None,
    metric: str | None = None,
    na: str | float | Iterable[str | float] | None = None,
    skip_rows: int | Iterable[int] | None = None,
    repeats: str | None = None,
    top: float | None = None,
    transform: str | None = None,
    pseudocount: float | None = None,
) -> Dataset:
    """Read a table, a distance matrix, a pair list, an alignment or texts, for ``cluster``.

    The kind of file is found from its content. Where two readings are plausible, the error names
    the keyword that settles it.

    Parameters
    ----------
    path : str, path or frame
        The file, which may be compressed. "-" is standard input. A frame is read as a table is.
    format : str, optional
        The kind of file: "table", "matrix", "pairs" or "alignment". "distances" is a matrix or pair
        list whose values are distances, however they look. "condensed" is one column of distances,
        in the order of R and SciPy. "dna" and "protein" are an alignment with that alphabet.
        "lines" has a text on each line.
    label : str or int, optional
        The column of names: its heading, or its position counted from 1.
    columns, exclude : list of str or int, optional
        The columns to use, or to leave out: headings, positions, ranges such as "4-7", or patterns
        such as "LFQ*". For a pair list, ``columns`` names the column of values, or the two columns
        of names and then that of values.
    sheet : str or int, optional
        A workbook's sheet or an array of a .npz file: its name, or its position counted from 1.
    standardize : bool
        Scale each feature to mean 0 and sample standard deviation 1, after any transposing.
    transpose : bool
        Cluster the columns.
    drop_missing : bool
        Drop a table's rows that have missing cells. Treat pairs that have no distance as absent.
    similarity : bool
        The values are similarities: subtract them from their top value.
    names : path or list of str, optional
        Names, one on each line: further items of a pair list, or those of a file that has none.
    header : bool, optional
        Whether a table's first row holds headings.
    decimal : {".", ","}, optional
        The decimal mark.
    separator : str, optional
        The character between cells, or "tab", or "space" for any run of white space.
    encoding : str, optional
        The encoding of a text file.
    skip_missing : bool
        Keep a table's missing cells as NaN, for ``cluster(skip_missing=True)``.
    level : str, optional
        Which label of a mothur table to read, such as "0.03".
    metric : str, optional
        The metric that the table is for. "gower" reads categories too, "alleles" reads allele
        profiles, a metric for texts reads those, and any other turns off the default for profiles.
    na : str, float or list of those, optional
        Further marks for a missing value, such as "ND" or -999.
    skip_rows : list of int, optional
        The lines to leave out, counted from 1.
    repeats : {"best", "mean"}, optional
        Settles a pair that is listed more than once. "best" is the closest.
    top : float, optional
        What similarities are subtracted from. By default the self pairs say, or it is 1 or 100.
    transform, pseudocount : optional
        As for `cluster`: after any transposing, and before any standardizing.

    Returns
    -------
    Dataset
        Its ``kind`` says what its ``values`` are:

        - "vectors": an (n, d) array, which is sparse if the file's is.
        - "distances": a condensed or square array. For a phylogeny of over 2,000 tips, they are
          computed on demand, and ``numpy.asarray`` gives them all.
        - "pairs": a SciPy sparse array that holds each pair once.
        - "alignment": an (n, sites) array of ASCII codes. ``alphabet`` is "dna" or "protein".
        - "texts": an array of strings.

        ``labels`` and ``columns`` hold the names, or None. ``summary`` says in a line what was
        read, and ``inspection`` gives the reason for each choice.

    Raises
    ------
    ValueError
        If the file is faulty, ambiguous, beyond a limit or in a format that is not read. The
        message names the file, the line and the way on. If the fault lies in what the file holds,
        the error has an ``inspection`` too.
    OSError
        If it cannot be opened.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import linkwood as lw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trees.csv")
    ...     _ = path.write_text("name;height;girth\\noak;21,5;3,1\\nash;18;2,4\\n")
    ...     data = lw.read(path)
    >>> data.summary
    '2 rows, 2 numeric columns; decimal commas'
    >>> data.labels, data.values.tolist()
    (['oak', 'ash'], [[21.5, 3.1], [18.0, 2.4]])
    """
    keywords = {name: value for name, value in locals().items() if name != "path"}
    if not isinstance(path, str | os.PathLike) and not is_frame(path):
        raise TypeError(f"read takes a path, '-' or a frame, not {type(path).__name__}")
    return read_with(path, Options(**keywords))


def read_with(path: Any, options: Options, is_called_by_user: bool = True) -> Dataset:
    file = _opened(path, options)
    try:
        dataset = _read_file(file) if isinstance(file, File) else _read_frame(file, path)
        if options.names is not None:
            dataset = _with_names(file, dataset)
        file.refuse(_KINDS[dataset.kind], *sorted(file.unused))
    except MemoryError:
        raise MemoryError(
            f"{file.name}: there is not enough free memory to read this file. Free some, or save "
            "the numbers as .npy, which stays on disk."
        ) from None
    except ValueError as error:
        from linkwood.io.inspection import report

        error.args = (str(error) if is_called_by_user else with_keywords_placed(str(error)),)
        error.inspection = report([f"Refused: {error}"], file.schema, file.doubts)  # type: ignore[attr-defined]
        raise
    return finished(file, dataset, is_called_by_user)


def finished(file: Input, dataset: Dataset, is_called_by_user: bool) -> Dataset:
    """The dataset with the reader's notes. Its doubts are given as warnings."""
    for doubt in file.doubts:
        message = f"{file.name}: {doubt}."
        warn(message if is_called_by_user else with_keywords_placed(message))
    metric, summary = file.options.metric, "; ".join([dataset.summary, *file.notes])
    reading = dataset._reading._replace(metric=metric, schema=file.schema, doubts=file.doubts)
    return replace(dataset, summary=summary, _reading=reading, _typed=file.typed)


def with_keywords_placed(message: str) -> str:
    """For a caller of ``cluster``, which does not take the keywords that the message may offer."""
    return message + " Give such keywords to lw.read." * bool(_READING_KEYWORD.search(message))


def _opened(path: Any, options: Options) -> Input:
    if not is_frame(path):
        return File(path, options, _read_names(options))
    from linkwood.io.tables.frames import Frame

    return Frame(options, _read_names(options))


def _read_frame(file: Any, frame: Any) -> Dataset:
    from linkwood.io.tables.frames import index_of, typed_grid
    from linkwood.io.tables.reading import read_grid

    return read_grid(typed_grid(file, frame, [] if file.options.takes_texts else index_of(frame)))


def _read_file(file: File) -> Dataset:
    dataset = None
    if file.is_folder:
        dataset = read_first([FOLDER], "", file)
    elif file.start.translate(None, _PLAIN_TEXT):  # Plain text need not compile those signatures.
        dataset = read_first(BINARY_FORMATS, file.start.decode("latin-1"), file)
    if dataset is None:
        text = Text(file)
        start = "".join(line[:_SIGNATURE_WIDTH] + "\n" for line in text.head)
        dataset = _read_text(text, start)
    if dataset is None:  # A table is the last resort, unless an alignment was asked for.
        raise not_an_alignment(file)
    return dataset


def _read_text(text: Text, start: str) -> Dataset | None:
    """Texts that are read as a table can fail in many ways, so any refusal offers their metrics."""
    file = text.file
    try:
        return read_first(
            TEXT_ITEM_FORMATS if file.options.takes_texts else TEXT_FORMATS, start, text
        )
    except ValueError as error:
        is_prose = sum(map(str.isalpha, start)) > _LETTERS_PER_DIGIT * sum(map(str.isdigit, start))
        is_prose &= 2 * sum(line.rstrip()[-1:].isdigit() for line in text.head) < len(text.head)
        if is_prose and file.may_be_table and not file.options.given("metric", "format"):
            error.args = (str(error) + f" {TEXT_ADVICE}." * (TEXT_ADVICE not in str(error)),)
        raise


def _read_names(options: Options) -> list[str]:
    """The names that ``names=`` gives. In a file, they are the first column that has no repeats.

    Tabs part the columns. PLINK writes each person's family first, and may write a header.
    """
    if options.names is None:
        return []
    if not isinstance(options.names, str | os.PathLike):
        names = [str(name) for name in options.names]
        if len(set(names)) < len(names):
            raise ValueError("names holds a name twice. Give each item its own name")
        return names
    file = File(options.names, Options(encoding=options.encoding))
    lines = {at: line for at, line in Text(file).lines() if not re.match(r"#[FI]ID\b", line)}
    rows = [[cell.strip() for cell in line.strip().split("\t")] for line in lines.values()]
    columns = [list(cells) for cells in zip(*rows, strict=False)][:2] or [[]]
    names = next((cells for cells in columns if len(set(cells)) == len(cells)), columns[0])
    file.require_distinct(names, list(lines))
    return names


def _with_names(file: Input, dataset: Dataset) -> Dataset:
    """The dataset, with the names that the caller gave."""
    names = file.known_names
    if dataset.labels is not None:
        first = map(match_key, dataset.labels[: len(names)])
        if dataset.kind != "pairs" or list(first) != list(map(match_key, names)):
            file.refuse("a file that names all its items", "names")
        return dataset
    count = count_of(dataset)
    if len(names) != count:
        raise file.error(
            f"there are {counted(count, 'item')}, but {option('names')} gives {len(names):,}"
        )
    return replace(dataset, labels=names)

"""SLINK and CLINK as clusterers that grow item by item, in linear memory."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np

from linkwood.analysis.checks import checked_names
from linkwood.analysis.pointers import Growth, Pointers
from linkwood.api.options import checked_switch
from linkwood.distances import arrivals
from linkwood.distances.items import object_array
from linkwood.distances.metrics import METRICS, takes_items, usual_name
from linkwood.distances.objects import Objects
from linkwood.distances.source import Distances
from linkwood.engines.common.assembly import assemble
from linkwood.engines.pointers.engine import grown, insert, merges_of, no_items, with_room
from linkwood.inputs import frames
from linkwood.inputs.alignments import checked_alignment, sequence_source
from linkwood.inputs.items import item_source, items_of
from linkwood.inputs.sources import prepare
from linkwood.inputs.tables import check_options, table_source
from linkwood.inputs.values import real_array
from linkwood.io.atomic import PathName
from linkwood.io.dataset import Dataset, explaining_mismatch
from linkwood.io.options import option
from linkwood.io.saved.clusterer import GrowingSetup, GrowingState, read_clusterer, write_clusterer
from linkwood.io.saved.tree import Origin
from linkwood.io.tables.metrics import for_metric, refuse_swapped_coordinates
from linkwood.runtime.names import places_of
from linkwood.runtime.pickles import as_dict
from linkwood.runtime.pool import Progress
from linkwood.runtime.wording import counted
from linkwood.tree import Tree, pool_for


class _Clusterer:
    _algorithm: ClassVar[str]
    #: Those of ``io.saved.clusterer.SWITCHES`` that are on.
    _options: tuple[str, ...] = ()

    def __init__(
        self,
        metric: Any = None,
        *,
        metric_params: Mapping[str, Any] | None = None,
        skip_missing: bool = False,
        normalize: bool = False,
    ):
        self._metric, self._parameters = any_metric_name(metric), dict(metric_params or {})
        self._function = partial(metric, **self._parameters) if callable(metric) else None
        self._state = GrowingState(no_items())
        self._progress: Progress | None = None
        switches = {"skip_missing": skip_missing, "normalize": normalize}
        self._options = tuple(name for name in switches if checked_switch(name, switches[name]))
        if (named := METRICS.get(self._metric)) is None:
            if self._parameters and self._function is None:
                raise ValueError(f"metric_params does not apply to {self._metric} distances")
            for name in self._options:
                raise ValueError(f"{option(name, True)} applies to vectors under a named metric")
            return
        check_options(named, self._parameters, skip_missing, normalize)
        if named.fitted and self._parameters.get(named.fitted) is None:
            way_on = (
                f"Scale the data first, or fix it with metric_params={{{named.fitted!r}: ...}}."
                if named.fitted in named.keywords
                else "Cluster all the items together instead."
            )
            fitted = "weights" if named.takes == "texts" else "scale"
            raise ValueError(
                f"{self._metric} takes its {fitted} from all the items, so each new one would "
                f"change the earlier distances. {way_on}"
            )

    @classmethod
    def _resumed(cls, setup: GrowingSetup, state: GrowingState, metric: Any = None) -> Self:
        clusterer = cls(metric or setup.metric, metric_params=setup.parameters)
        clusterer._state, clusterer._options = state, tuple(setup.options)
        return clusterer

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_state": as_dict(self._state) | {"form": as_dict(self._state.form)}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = dict(as_dict(state["_state"]))
        fields["form"] = Growth(**as_dict(fields["form"]))
        vars(self).update(state, _state=GrowingState(**fields))

    def __len__(self) -> int:
        return len(self._state.form.pointer)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {counted(len(self), 'item')}, metric={self._metric!r}>"

    @property
    def pointers(self) -> Pointers:
        """A copy of the pointer form (π, λ), counted from 0.

        Examples
        --------
        >>> import linkwood as lw
        >>> slink = lw.Slink("euclidean")
        >>> slink.extend([[0], [1], [7]])
        >>> slink.pointers.height.tolist()
        [1.0, 6.0, inf]
        """
        return self._state.form.pointers()

    def add(self, item: Any, label: Any = None) -> None:
        """Add an item, in time proportional to the number so far. A refused one changes nothing.

        Parameters
        ----------
        item
            A vector, sequence, text, series or object, as the metric takes them. Without a metric,
            its distances to the earlier items, of which the first has none. Under a named metric a
            batch is taken too, as by `extend`.
        label : str, optional
            Its name.

        Examples
        --------
        >>> import linkwood as lw
        >>> slink = lw.Slink("cityblock")
        >>> slink.add([0, 0], label="a")
        >>> slink.add([1, 2], label="b")
        >>> slink.tree().to_newick()
        '(a:1.5,b:1.5);'
        """
        if self._is_batch(item):
            self.extend(item, label)
        elif self._takes == "vectors" and frames.is_row(item):
            name = next(name for name in (label, item.name, len(self)) if name is not None)
            self.extend(item.to_frame(name=name).T.infer_objects())
        else:
            self.extend([item], None if label is None else [label])

    def extend(self, items: Any, labels: Iterable[Any] | None = None) -> None:
        """Add many items, in order: all of them or, if one is refused, none.

        Parameters
        ----------
        items
            A sequence of what `add` takes, a frame, or what `read` returns. Distances from `read`
            must cover the earlier items too, which are found by name or else come first.
        labels : sequence, optional
            Their names. The default is a DataFrame's index, or a file's names.

        Examples
        --------
        >>> import linkwood as lw
        >>> slink = lw.Slink("snp")
        >>> slink.extend(["ACGT", "ACGA", "TTGA"], labels=["a", "b", "c"])
        >>> slink.tree().linkage[:, 2].tolist()
        [1.0, 2.0]
        """
        names = None if labels is None else checked_names(labels)
        if self._takes in ("vectors", "series") and frames.is_frame(items):
            names = frames.index_names(items) if names is None else names
            items = frames.every_column(items, self._metric, "skip_missing" in self._options)
        if takes_items(self._metric):
            items, named = items_of(items, METRICS[self._metric], names)
            # The caller may fill the same array with its next series.
            items = items if self._takes == "texts" else object_array(list(map(np.copy, items)))
            return self._extend_from_items(items, named and list(named), None)
        if self._metric in METRICS and METRICS[self._metric].takes == "profiles":
            items = frames.rows_as_table(items, self._metric)
        if isinstance(items, Dataset) and self._function is None:
            items = for_metric(items, self._metric)
        columns = None
        if isinstance(items, Dataset):
            with explaining_mismatch(len(self) > 0):
                self._check_kind(items.kind)
            if items.kind in ("distances", "pairs"):
                return self._extend_from_matrix(prepare(items, labels=names))
            names, columns = items.labels if names is None else names, items.columns
            if items.kind == "alignment":  # The dataset knows its alphabet.
                return self._extend_from_items(items, names, None)
            items = items.values
        elif hasattr(items, "to_numpy"):
            names = frames.index_names(items) if names is None else names
            columns = checked_names(items.columns) if frames.is_frame(items) else None
            items = real_array(items) if self._takes == "vectors" else items.to_numpy()
        elif self._takes == "vectors" and hasattr(items, "__dlpack__"):
            items = real_array(items)
        if isinstance(items, str | bytes | os.PathLike) or not isinstance(items, Iterable):
            raise TypeError(
                "extend takes a sequence of items, or what lw.read(path) returns, "
                f"not {type(items).__name__}"
            )
        if self._metric == "precomputed":
            return self._extend_from_rows(items, names)
        self._extend_from_items(items if hasattr(items, "shape") else list(items), names, columns)

    def tree(self) -> Tree:
        """The tree of the items so far.

        Returns
        -------
        Tree

        Examples
        --------
        >>> import linkwood as lw
        >>> clink = lw.Clink("euclidean")
        >>> clink.extend([[0], [1], [7]])
        >>> clink.tree().cut(2).tolist()
        [0, 0, 1]
        """
        state = self._state
        if not len(self):
            raise ValueError("there is no tree before the first item is added")
        origin = Origin.of(
            "clink" if self._algorithm == "clink" else "single",
            self._metric,
            None if state.items is None else self._source(state, self._options).fingerprint(),
            {"metric_params": self._parameters, **_table_switches(self._options)},
        )
        linkage = assemble(merges_of(state.form), len(state.form.pointer), sort=False)
        return Tree._of(linkage, state.labels, origin)

    def save(self, path: PathName) -> None:
        """Write an ``.npz`` file, whole or not at all. It holds the items too, but for objects.

        Parameters
        ----------
        path : str or path

        Examples
        --------
        >>> import os, tempfile
        >>> import linkwood as lw
        >>> slink = lw.Slink("euclidean")
        >>> slink.extend([[0], [1]])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     slink.save(os.path.join(folder, "state.npz"))
        ...     os.listdir(folder)
        ['state.npz']
        """
        parameters = {} if self._function else self._parameters
        setup = GrowingSetup(self._algorithm, self._metric, parameters, list(self._options))
        write_clusterer(path, setup, self._state)

    @classmethod
    def load(cls, path: PathName, *, metric: Any = None, items: Any = None) -> Self:
        """Open a saved clusterer, to go on as if it had never stopped.

        Parameters
        ----------
        path : str or path
        metric : callable, optional
        items : sequence, optional
            A function and its objects are not saved, so they must be passed again.

        Returns
        -------
        Slink or Clink

        Examples
        --------
        >>> import os, tempfile
        >>> import linkwood as lw
        >>> slink = lw.Slink("euclidean")
        >>> slink.extend([[0], [1]])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     slink.save(os.path.join(folder, "state.npz"))
        ...     again = lw.Slink.load(os.path.join(folder, "state.npz"))
        >>> again.add([5])
        >>> len(again)
        3
        """
        setup, state = read_clusterer(path)
        if setup.algorithm != cls._algorithm:
            other = setup.algorithm.title()
            raise ValueError(f"{os.fspath(path)} holds a {other}; open it with {other}.load")
        if setup.metric == "callable":
            objects, count = [] if items is None else list(items), len(state.form.pointer)
            if not callable(metric) or len(objects) != count:
                raise ValueError(
                    f"{os.fspath(path)} was built with a function as its metric. Pass that "
                    f"function as metric= and its {count:,} objects as items=."
                )
            state = state._replace(items=objects)
        elif metric is not None or items is not None:
            raise ValueError(f"{os.fspath(path)} holds its metric; leave out metric= and items=")
        return cls._resumed(setup, state, metric)

    def _is_batch(self, item: Any) -> bool:
        if self._metric == "callable":
            return False
        if isinstance(item, Dataset) or getattr(item, "ndim", 1) == 2 or frames.is_frame(item):
            return True
        if self._takes in ("alignment", "texts"):
            return not isinstance(item, str | bytes)
        return isinstance(item, list | tuple) and len(item) > 0 and np.ndim(item[0]) > 0

    @property
    def _takes(self) -> str:
        if self._metric in METRICS:
            takes = METRICS[self._metric].takes
            return "vectors" if takes in ("mixed", "profiles") else takes
        return "distances" if self._metric == "precomputed" else "objects"

    def _check_kind(self, kind: str) -> None:
        if kind.replace("pairs", "distances") != self._takes.replace("objects", "vectors"):
            raise ValueError(
                f"the file holds {kind}, but this clustering takes {self._takes} "
                f"(metric {self._metric})"
            )

    def _labels_with(self, names: list[str] | None, count: int) -> list[str] | None:
        """Once any item has a name, the others go by their numbers."""
        earlier, known = self._state.labels, len(self)
        if names is not None and len(names) != count:
            raise ValueError(f"there are {count:,} new items but {len(names):,} labels")
        if earlier is None and names is None:
            return None
        earlier = checked_names(range(known)) if earlier is None else earlier
        return earlier + (checked_names(range(known, known + count)) if names is None else names)

    def _extend_from_rows(self, rows: Any, names: list[str] | None) -> None:
        form, count = self._state.form, len(self)
        for distances in rows:
            row = arrivals.distance_row(distances, count)
            if count == len(form.pointer):
                form = with_room(form, count + 1 + count - len(self))
            insert(form, row[None], count, complete=self._algorithm == "clink")
            count += 1
        labels = self._labels_with(names, count - len(self))
        self._state = GrowingState(form.head(count), labels)

    def _extend_from_items(self, batch: Any, names: Any, columns: list[str] | None) -> None:
        state, options = self._state, self._options
        rows = batch.values if isinstance(batch, Dataset) else batch
        count = rows.shape[0] if hasattr(rows, "shape") else len(rows)
        labels = self._labels_with(names, count)
        if count == 0:
            return
        if columns is not None and state.columns is not None:
            with explaining_mismatch(True):
                refuse_swapped_coordinates(state.columns, self._metric)
                batch = batch[:, arrivals.column_order(state.columns, columns)]
        if self._function is not None:
            # The caller may fill the same array with its next item.
            kept = (item.copy() if isinstance(item, np.ndarray) else item for item in batch)
            items: Any = [*(state.items or ()), *kept]
        elif takes_items(self._metric):
            items = batch if state.items is None else np.concatenate([state.items, batch])
        elif self._takes == "alignment":
            earlier = _alphabet(options) if len(self) else None
            codes, alphabet = checked_alignment(batch, self._metric, names, earlier)
            items = arrivals.with_sequences(state.items, codes)
            options = ("protein",) if alphabet == "protein" else ()
        else:
            items = arrivals.with_vectors(state.items, batch)
        state = GrowingState(state.form, labels, items, state.columns or columns)
        form = self._grown(self._source(state, options), np.arange(len(items)))
        self._state, self._options = state._replace(form=form), options

    def _extend_from_matrix(self, source: Distances) -> None:
        earlier, names, known = self._state.labels, source.labels, len(self)
        rows = np.arange(known)
        if earlier is not None and names is not None and list(names[:known]) != earlier:
            if len(set(names)) < len(names) or len(set(earlier)) < known:
                raise ValueError("names repeat, so the earlier items must come first, in order")
            rows = places_of(earlier, list(names))
            for row in np.flatnonzero(rows < 0)[:1]:
                raise ValueError(
                    f"the distances leave out the earlier item {earlier[row]!r}. New items need "
                    "their distances to all the earlier ones, so give a matrix of both."
                )
        if source.count <= known:
            raise ValueError(
                f"the distances cover {source.count:,} items, so none is new. Give a matrix of the "
                f"{known:,} earlier items and the new ones."
            )
        new = np.setdiff1d(np.arange(source.count), rows)
        labels = self._labels_with(None if names is None else [names[row] for row in new], len(new))
        self._state = GrowingState(self._grown(source, np.concatenate([rows, new])), labels)

    def _grown(self, source: Distances, order: Any) -> Growth:
        with pool_for(source) as pool:
            pool.progress = self._progress
            source.check(pool)
            return grown(self._state.form, source, order, pool, complete=self._algorithm == "clink")

    def _source(self, state: GrowingState, options: tuple[str, ...]) -> Distances:
        items, metric, labels = state.items, self._metric, state.labels
        if self._function is not None:
            return Objects(items, self._function, labels)
        if takes_items(metric):
            return item_source(items, metric, labels, self._parameters)
        if self._takes == "alignment":
            return sequence_source(items, _alphabet(options), metric, labels)
        switches = _table_switches(options)
        return table_source(items, metric, labels, parameters=self._parameters, **switches)


def _alphabet(options: tuple[str, ...]) -> str:
    return "protein" if "protein" in options else "dna"


def _table_switches(options: tuple[str, ...]) -> dict[str, Any]:
    return {name: True for name in options if name != "protein"}


class Slink(_Clusterer):
    """Single linkage that grows item by item: Sibson's SLINK. It is exact, in any order.

    Parameters
    ----------
    metric : str or callable, optional
        As for `cluster`. With one, the clusterer takes items and keeps them. Without, it takes
        each item's distances to the earlier ones, and keeps three numbers an item.
    metric_params : dict, optional
        The metric's own arguments.
    skip_missing, normalize : bool
        As for `cluster`.

    Examples
    --------
    >>> import linkwood as lw
    >>> slink = lw.Slink("euclidean")
    >>> slink.extend([[0], [1], [7]], labels="a b c".split())
    >>> slink.add([3], label="d")
    >>> slink.tree().linkage[:, 2].tolist()
    [1.0, 2.0, 4.0]
    """

    __module__ = "linkwood"  # Pickles name the public path.
    _algorithm = "slink"


class Clink(_Clusterer):
    """Defays' CLINK: a tree in which no cluster is wider than its height, grown item by item.

    Its ultrametric is a minimal one above the distances. It depends on the order of the items and
    is not complete linkage, which would merge the five bacteria below at 17, 23, 28 and 43.

    Parameters
    ----------
    metric, metric_params, skip_missing, normalize
        As for `Slink`.

    Examples
    --------
    >>> import linkwood as lw
    >>> clink = lw.Clink()
    >>> for distances in [], [17], [21, 30], [31, 34, 28], [23, 21, 39, 43]:
    ...     clink.add(distances)
    >>> clink.pointers
    Pointers(pointer=array([1, 2, 3, 4, 4]), height=array([17., 30., 34., 43., inf]))
    """

    __module__ = "linkwood"  # Pickles name the public path.
    _algorithm = "clink"


def any_metric_name(metric: Any) -> str:
    """The name under which a clusterer knows its metric, whatever kind of data that is for."""
    if metric is None or callable(metric):
        return "precomputed" if metric is None else "callable"
    is_given = isinstance(metric, str) and metric.lower() == "precomputed"
    return "precomputed" if is_given else usual_name(metric)


def load_either(path: PathName) -> Clink | Slink:
    """The clusterer that a file holds, for a caller who has no function to give it."""
    setup, state = read_clusterer(path)
    if setup.metric == "callable":
        raise ValueError(f"{os.fspath(path)} has a Python function as its metric")
    kind = Clink if setup.algorithm == "clink" else Slink
    return kind._resumed(setup, state)

"""Leaves out the rows that `where` and `skip_empty` say, and counts them."""

from collections.abc import Callable, Sequence

from exactq.data.cells import EMPTY_CELLS, counted
from exactq.data.conditions import Sieve
from exactq.errors import ModelError

CellsAt = Callable[[int], Sequence[str]]  # of some rows, for the place of a column


class Selection:
    """Each test gives a verdict for each row, or None if all pass."""

    def __init__(self, sieves: list[tuple[int, Sieve]], must_be_filled: dict[int, str]) -> None:
        """Each sieve comes after the place of its column. `must_be_filled` has a name for each of its places."""
        self._sieves = sieves
        self._must_be_filled = must_be_filled
        self.with_empty_cells: set[int] = set()  # the places for which rows were skipped
        self._tested = 0
        self._failed = 0
        self._empty = 0

    @property
    def places(self) -> list[int]:
        """Of the columns that have conditions."""
        return [place for place, _ in self._sieves]

    def meet_conditions(self, cells_at: CellsAt) -> list[bool] | None:
        if not self._sieves:
            return None
        verdicts = [sieve.passes(cells_at(place)) for place, sieve in self._sieves]
        meets = verdicts[0] if len(verdicts) == 1 else list(map(all, zip(*verdicts, strict=True)))
        self._tested += len(meets)
        self._failed += meets.count(False)
        return meets

    def are_filled(self, cells_at: CellsAt) -> list[bool] | None:
        places = [place for place in self._must_be_filled if not EMPTY_CELLS.isdisjoint(cells_at(place))]
        if not places:
            return None
        filled = list(map(EMPTY_CELLS.isdisjoint, zip(*map(cells_at, places), strict=True)))
        self.with_empty_cells.update(places)
        self._empty += filled.count(False)
        return filled

    def notes(self, kept: int) -> list[str]:
        """It refuses a selection that leaves nothing."""
        notes = [note for _, sieve in self._sieves for note in sieve.notes()] if self._tested else []
        if self._tested:
            conditions = " and ".join(str(sieve.condition) for _, sieve in self._sieves)
            if self._failed == self._tested:
                raise ModelError(f"where: there is no row in which {conditions}; leave out a condition")
            met = counted(self._tested - self._failed, "row")
            notes.append(f"kept the {met} in which {conditions}, and left out {self._failed:,}")
        if self._empty:
            names = " or ".join(self._must_be_filled[place] for place in sorted(self.with_empty_cells))
            if not kept:
                raise ModelError(f"column: {names} is empty in every row that is read; choose another")
            notes.append(f"skipped {counted(self._empty, 'row')} in which {names} is empty")
        return notes

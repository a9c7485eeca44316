"""From measured durations, in files as people save them, to a law.

A log is read in five steps. `durations` runs them for `fit`, and `logs` for a replay. `options` are common to both.

1. `sheets` gives its rows of cells, as text: from `text_files` and `markdown`, `json_records`, or `workbooks`.
   `frames` does so for a DataFrame.
2. `layout` finds the header, and the columns that hold values. `choosing` picks the wanted ones.
3. `columns` takes those, in the one pass of `rows`. `selection` leaves out the rows that fail the `conditions` or lack
   a value, and `packed` keeps the cells.
4. `values` turns cells into numbers, by their kind (see `cells`): `decimals`, `clocks` or `dates`, whose words
   `spellings` reads. `stored` does so for arrays.
5. `roles` tells durations from timestamps. `moments` joins a date and a time, and finds `numbered_dates`. The moments
   then become `arrivals`, the `spans` from starts to ends, or the times of `counts`.

`fit` then fits a law to them, or to those in `sequences`, once `samples` has put them into one form.

One rule holds throughout: a value is never misread or dropped in silence. Where a file could mean two things, the
message names the row and the option that settles it. Libraries do the reading wherever they keep to that rule, and
each module says why it does the rest itself.
"""

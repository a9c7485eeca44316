"""From logs, as people save them, to laws and arrival profiles.

A log is read in five steps. `durations` runs them for `fit`, and `logs` for a replay. `options` are common to both.

1. `sheets` gives its rows of cells, as text: from `text_files` and `markdown`, `json_records`, or `workbooks`. The last
   has `workbook_cells`, `workbook_parser` and `workbook_values` under it. `frames` does the same for a DataFrame.
2. `layout` finds the header, and the columns that hold values. `choosing` picks the wanted ones, by what their `names`
   suggest.
3. `columns` takes those, in the one pass of `rows`. `selection` leaves out the rows that fail the `conditions` or lack
   a value, and `packed` keeps the cells.
4. `values` turns cells into numbers, by their kind (see `cells`): `decimals`, `clocks` or `dates`, whose words
   `spellings` reads. `stored` does so for arrays, and `units` names the units of time.
5. `roles` tells durations from timestamps. `moments` joins a date and a time, and finds `numbered_dates`. The moments
   then become `arrivals`, the `spans` from starts to ends, or the times of `counts`.

`fit` then takes four steps of its own, and returns the record in `fitted`.

1. `sources` reads whatever it is given: a log as above, or `sequences`.
2. With a period (`periods`), `profiles` estimates the rate on the log's `timeline`, and takes it out of the gaps.
3. `samples` puts the values into one form, for which `sample_laws` chooses a law. Counts go to `poisson` instead.
4. `advice` words the warnings. Its tests are in `dependence` and `rhythms` for the order of the values, in `ties` and
   `outliers` for single values, in `lookalikes` for counts, and in `misfit` for the law.

One rule holds throughout: a value is never misread or dropped in silence. Where a file could mean two things, the
message names the row and the option that settles it. Libraries do the reading wherever they keep to that rule, and
each module says why it does the rest itself.
"""

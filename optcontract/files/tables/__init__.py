"""Tables of any kind, from a file's bytes or a frame to rows of names and numbers.

A kind of table is a `Layout`: a list of the roles that its columns play. All are read alike:

1. `sources` lists the candidates (each sheet, or each separator) and keeps the one that fits.
2. `layouts` finds the header, and `roles` gives each role the one column that suits it best.
3. The reader of that kind of table takes names and numbers from the resulting `Dataset`.
4. The `Account` goes through whatever is left, so that no number is dropped in silence.
"""

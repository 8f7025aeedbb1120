"""Tables of any kind, from a file's bytes to cells, headers and numbers.

Every table is read in the same four steps:

1. `choosing` lists the candidates (each sheet, or each separator) and keeps the one that fits.
2. The reader of that kind of table finds its header and gives each column and row a part to play.
3. `numbers` reads the cells that hold data, under the one decimal mark that fits them all.
4. The `Account` goes through whatever is left, so that no number is dropped in silence.
"""

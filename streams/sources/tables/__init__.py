"""Tables and plain lines, as programs and spreadsheets save them.

`reading` joins the steps. `dialects` tells how lines are cut, and `splitting` cuts them. `headers`
finds the header, and `sorting` the rows that are data. `columns` says which column holds which
field, and `conventions` how numbers and dates are written. What comes out is `rows.Rows`.
"""

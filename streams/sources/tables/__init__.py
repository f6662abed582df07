"""Tables and plain lines, as programs and spreadsheets save them.

`reading` joins the steps. `dialects` tells how lines are cut, and `splitting` cuts them. `headers`
finds the header. `options` and `guessing` say which column holds which field, and `conventions` how
numbers and dates are written. What comes out is `rows.Rows`.
"""

"""Files of short rows, read by column: edges, subscriptions, rates, costs, skills.

`blocks` gives a file's text in pieces, `rows` splits those into cells, `header` finds the columns
that `columns` describes, and `reader` joins the three. `names` numbers what the cells hold.
"""

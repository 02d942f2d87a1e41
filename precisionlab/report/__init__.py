"""Tables, figures and HTML pages that know no particular result.

Start with `tabular.py`, the base of every result, and the `tables.py` that it prints. For plots,
`figure.py` has the shared style, `overlay.py` puts several results on one axes, and `rendering.py`
writes the files. A plot of one result lies beside that result; `error_plot.py` is shared.
Matplotlib is imported only when something is drawn.
"""

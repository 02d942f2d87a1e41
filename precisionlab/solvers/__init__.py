"""One recurrence for each method, and the driver that stops and observes it.

Start with `recurrences/cg.py`. `registry` names the recurrences, and `method` adds the options of
`remedies` to one. `iteration` turns it into steps, `driver` takes them, and `stopping` and
`best_iterate` say where to end. `cost` estimates the time of a step.

"The paper" is Lim, Liu and Roosta, "Conjugate direction methods under inconsistent systems"
(arXiv:2401.11714). Numbered algorithms are its own, unless another source is named.
"""

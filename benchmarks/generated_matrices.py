"""Systems that are hard on a sweep's budget, each as A, b or None, and a basis of the null space.

Several are sized so that SciPy needs a second or two, which is the edge of what a sweep promises.
"""

from functools import partial

import numpy as np
from scipy import sparse


def differences(*cells):
    """The edges of a grid, each as a row with a 1 and a −1."""
    parts = []
    for axis, count in enumerate(cells):
        part = sparse.eye_array(1)
        for other, size in enumerate(cells):
            step = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(count - 1, count))
            part = sparse.kron(part, step if other == axis else sparse.eye_array(size))
        parts.append(part)
    return sparse.vstack(parts).tocsr()


def definite(A):
    return A, None, np.zeros((A.shape[0], 0))


def diffusion(cells, contrast, *, grounded):
    """Coefficients that are log-uniform over `contrast` powers of ten."""
    D = differences(*cells)
    weights = 10 ** np.random.RandomState(1).uniform(0, contrast, D.shape[0])
    A = D.T @ sparse.diags_array(weights) @ D
    if not grounded:
        return A, None, np.ones((A.shape[0], 1))
    ground = np.zeros(A.shape[0])
    ground[: cells[-1]] = 1
    return definite(A + sparse.diags_array(ground))


def balanced_neumann(cells):
    A, _, null_space = diffusion(cells, 1, grounded=False)
    return A, A @ np.random.RandomState(2).standard_normal(A.shape[0]), null_space


def band(size, *entries):
    offsets = range(1 - len(entries), len(entries))
    return sparse.diags_array([*entries[:0:-1], *entries], offsets=offsets, shape=(size, size))


def scaled(A, decades):
    D = sparse.diags_array(10 ** np.random.RandomState(3).uniform(0, decades, A.shape[0]))
    A = sparse.triu(D @ A @ D)
    return definite(A + sparse.triu(A, 1).T)


def kkt(cells, decades):
    """A grid's stiffness, with a constraint on every tenth pair of neighbours."""
    H = diffusion(cells, 0, grounded=True)[0] + sparse.eye_array(np.prod(cells)) / 10
    B = differences(*cells)[: np.prod(cells) - cells[-1] : 10]
    return scaled(sparse.block_array([[H, B.T], [B, None]]), decades)


def random_graph(size, edges):
    ends = np.random.RandomState(4).randint(size, size=(2, edges))
    W = sparse.coo_array((np.ones(edges), ends), (size, size)) + sparse.eye_array(size, k=1)
    W = W + W.T
    return sparse.diags_array(W.sum(axis=1)) - W, None, np.ones((size, 1))


def generated_cases():
    return {
        "neumann-174": partial(diffusion, (174, 174), 0, grounded=False),
        "neumann-contrast-120": partial(diffusion, (120, 120), 3, grounded=False),
        "neumann-balanced-199": partial(balanced_neumann, (199, 199)),
        "diffusion-contrast-150": partial(diffusion, (150, 150), 4, grounded=True),
        "diffusion-contrast-199": partial(diffusion, (199, 199), 3, grounded=True),
        "diffusion-3d-30": partial(diffusion, (30, 30, 30), 2, grounded=True),
        "second-difference-12000": lambda: definite(band(12_000, 2.0, -1.0)),
        "fourth-difference-500": lambda: definite(band(500, 6.0, -4.0, 1.0)),
        "edge-second-difference-18000": lambda: definite(band(18_000, 2.0, -1.0)),
        "edge-fourth-difference-1300": lambda: definite(band(1300, 6.0, -4.0, 1.0)),
        "edge-contrast-199": partial(diffusion, (199, 199), 5, grounded=True),
        "edge-shifted-grid-140": lambda: definite(
            diffusion((140, 140), 0, grounded=True)[0] - 0.2 * sparse.eye_array(140**2)
        ),
        "dominant-66000": lambda: definite(band(66_000, 2.01, -1.0)),
        "shifted-second-difference-5000": lambda: definite(band(5000, 1.9, -1.0)),
        "scaled-grid-100": lambda: scaled(diffusion((100, 100), 0, grounded=True)[0], 5),
        "scaled-grid-199": lambda: scaled(diffusion((199, 199), 0, grounded=True)[0], 3),
        "scaled-diagonal-50000": lambda: scaled(sparse.eye_array(50_000), 6),
        "kkt-scaled-30": partial(kkt, (30, 30), 5),
        "kkt-scaled-100": partial(kkt, (100, 100), 3),
        "random-graph-20000": partial(random_graph, 20_000, 65_000),
    }

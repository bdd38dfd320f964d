import numpy as np

from gravdist.estimation.blocks import OrderBlocks
from gravdist.estimation.preconditioner import with_strongest_rows
from gravdist.harmonics import Layout

LAYOUT = Layout(8)


def blocks_of(matrix):
    blocks = OrderBlocks(LAYOUT)
    for members, block in blocks:
        block[:] = matrix[np.ix_(members, members)]
    return blocks


def test_it_inverts_the_blocks_of_the_weak_rows_plus_the_strong_ones_in_full():
    random, size = np.random.default_rng(0), len(LAYOUT)
    weak, strong = random.normal(size=(300, size)), 1e3 * random.normal(size=(9, size))
    prior, identity = random.random(size), np.eye(size)
    matrix = blocks_of(weak.T @ weak) @ identity + strong.T @ strong + np.diag(prior)
    inverse = with_strongest_rows(blocks_of(weak.T @ weak + strong.T @ strong), prior, strong.copy())
    np.testing.assert_allclose(inverse @ matrix, identity, atol=1e-6)


def test_there_is_none_if_the_strong_rows_are_all_that_the_blocks_hold():
    strong = np.eye(len(LAYOUT))
    assert with_strongest_rows(blocks_of(strong), np.zeros(len(LAYOUT)), strong.copy()) is None

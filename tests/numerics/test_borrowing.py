import sys

import numpy as np

from hicks.numerics.borrowing import borrowed, keep_alive
from hicks.numerics.compile import kernel


@kernel
def doubled_into(pair):
    room = np.ones(pair[0].size)
    (source, (target, factor)), ones = borrowed(pair), borrowed(room)
    # This would take the place of `room`, had that been freed.
    zeros = np.zeros(source.size)
    target[1:] = factor * source[1:] * ones[1:] + zeros[1:]
    keep_alive(room)


def test_borrowed_arrays_share_memory_and_leave_their_owners_as_they_were():
    doubled_into((np.ones(1), (np.ones(1), 2.0)))  # Compiling holds on to its arguments.
    source, target = np.arange(4.0), np.full(4, -1.0)
    references = sys.getrefcount(source), sys.getrefcount(target)
    doubled_into((source, (target, 2.0)))
    assert target.tolist() == [-1.0, 2.0, 4.0, 6.0]
    assert (sys.getrefcount(source), sys.getrefcount(target)) == references

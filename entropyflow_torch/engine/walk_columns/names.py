"""The walk columns, in the order in which the kernels write them."""

from itertools import pairwise

BAND_ENDS = (6, 8, 12, 16, 32, 64)  # the last hop before each band of far nodes
RING_SIZES = range(3, 9)

# Each column, and the hops that a search needs for it if not all.
NEAR_COLUMNS = {
    **{f"nodes_at_{hop}": hop for hop in range(1, 7)},
    **{f"rings_of_{size}": size // 2 for size in RING_SIZES},
    **{f"dead_ends_at_{hop}": hop + 1 for hop in range(1, 5)},
}
WALK_COLUMNS = (*NEAR_COLUMNS, "walk_entropy", "walk_length", "mean_distance", "eccentricity", "nodes_reached")
FAR_COLUMNS = (*(f"nodes_at_{low + 1}_to_{high}" for low, high in pairwise(BAND_ENDS)), f"nodes_beyond_{BAND_ENDS[-1]}")
DEGREE_FLAGS = ("degree_1", "degree_2", "degree_3", "larger_degree")
RING_FLAGS = (*(f"in_ring_of_{size}" for size in RING_SIZES), "in_larger_ring")
END_COUNTS = tuple(f"ends_of_{flag}" for flag in DEGREE_FLAGS)
OF_NODES = (*WALK_COLUMNS, *FAR_COLUMNS, *DEGREE_FLAGS)
OF_EDGES = ("smallest_ring", "smaller_side", *RING_FLAGS, *END_COUNTS)
HOPS_NEEDED = NEAR_COLUMNS | dict.fromkeys(DEGREE_FLAGS + END_COUNTS, 1)

RINGS, DEAD_ENDS, WHOLE, BANDS = map(OF_NODES.index, ("rings_of_3", "dead_ends_at_1", "walk_entropy", FAR_COLUMNS[0]))
DEGREES, IN_RING, ENDS = OF_NODES.index(DEGREE_FLAGS[0]), OF_EDGES.index(RING_FLAGS[0]), OF_EDGES.index(END_COUNTS[0])
BLANK = len(OF_NODES)  # one more column, of zeros
NO_RING = 2**30

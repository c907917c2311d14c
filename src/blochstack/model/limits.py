"""The size of problem that is accepted. docs/limits.md gives the reasons."""

STRIPS = 100_000
CELLS_PER_STRIP = 1e9
SHAPES_PER_CELL = 400
VERTICES_PER_CELL = 4_000
CELLS_PER_SHAPE = 64
CELL_LENGTH = (1e-6, 100.0)  # in periods
SHAPE_SIZE = (1e-9, 1e3)  # in periods
WAVELENGTHS_PER_PERIOD = (1e-7, 50.0)
SQUARE_WAVELENGTHS_PER_CELL = 1_000.0
SKIN_DEPTHS = 4_000.0  # across the width plus the height of one shape
MESHED_SLABS = 2_000
CONTRAST = 1e12
MODES, QUICK_MODES = 64, 32  # the time grows as their fourth power
HARMONICS = 201

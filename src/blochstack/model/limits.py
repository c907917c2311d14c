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
SOURCE_ROOM = 0.025  # periods of plain material on each side of a line source
SOURCE_PERIOD = 0.004  # wavelengths: the shortest period that a source gives to plain layers
SOURCE_WAVELENGTHS = 700  # from a line source to the stack
SOURCE_WAVES = 30_000  # values of k₂ for a beam or a line source, or of ω for a pulse
SOURCE_RADIANS = 2e5  # by which a plane wave may turn across a panel of those
PULSE_VALUES = 40_000_000  # points times frequencies, and points times times

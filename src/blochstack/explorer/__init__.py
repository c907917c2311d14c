"""The live designer. Only ``page`` and ``server`` know of Bokeh."""

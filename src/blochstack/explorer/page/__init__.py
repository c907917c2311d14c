"""The designer's page. Users' names go only where Bokeh takes plain text, never HTML or TeX."""

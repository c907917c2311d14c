"""One browser's view of the designer. Every open page shows the same state."""

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import CustomJS

from blochstack.explorer.designer import Designer
from blochstack.explorer.page.controls import Controls
from blochstack.explorer.page.display import Display
from blochstack.explorer.page.spectrum import SpectrumPlot
from blochstack.explorer.page.stack import StackPlot

_PATIENCE = 70  # milliseconds
_TEMPLATE = """
{% block preamble %}
<meta name="referrer" content="no-referrer">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'self' 'unsafe-inline' 'unsafe-eval' data: blob:">
<link rel="icon" href="data:,">
{% endblock %}
"""
_ORPHANED = """
const notice = document.createElement("p")
notice.textContent = "The designer has stopped, so this page no longer follows your edits."
notice.style = "color: #b2182b; font: bold 15px sans-serif; margin: 8px"
document.body.prepend(notice)
"""


class Page:
    def __init__(self, document: Document, designer: Designer, offers_examples: bool) -> None:
        self._document, self._designer, self._display = document, designer, Display()
        self._due = True
        stack, spectrum = StackPlot(designer, self._display), SpectrumPlot(designer, self._display)
        controls = Controls(designer, offers_examples)
        self._parts = spectrum, stack, controls
        self._refresh()
        document.title, document.template = "blochstack", _TEMPLATE
        plots = column(*stack.rows, *spectrum.rows)
        document.add_root(row(plots, column(*controls.rows), tags=[self._display.carrier]))
        document.js_on_event("connection_lost", CustomJS(code=_ORPHANED))
        document.on_event("document_ready", lambda _: setattr(self._display, "ready", True))
        designer.watchers.add(self._changed)
        document.on_session_destroyed(lambda _: designer.watchers.discard(self._changed))

    def _changed(self) -> None:
        """An edit waits a moment for its curve, as one painting of both is quicker than two."""
        if self._designer.curve_is_current:
            self._document.add_next_tick_callback(self._refresh)
        elif not self._due:
            self._document.add_timeout_callback(self._refresh, _PATIENCE)
        self._due = True

    def _refresh(self) -> None:
        if not self._due:
            return
        self._due = False
        for part in self._parts:
            part.refresh()
        self._display.flush()

"""Changes to the plots and the text, sent to the browser together.

Bokeh sends one message for each property and a frame for each array, and the browser paints after
each message. One message for a whole refresh is several times quicker, and never shows a new curve
under an old verdict.
"""

import json
from typing import Any

import numpy as np
from bokeh.models import CustomJS

# Models go by their ids, as a reference would have Bokeh walk the whole document. Words and
# styles go straight to their element, as Bokeh would lay the whole page out again.
_APPLY = """
const {changes, numbers, images} = cb_obj.args
const all = new Float64Array(numbers)
const unpacked = (_, item) => item?.span ? all.slice(...item.span) : images[item?.index] ?? item
const views = window.blochstackViews ??= new WeakMap()  // a search for one takes milliseconds
const viewOf = model => views.get(model) ?? views.set(model, Bokeh.index.find_one(model)).get(model)
for (const [id, name, value] of JSON.parse(changes, unpacked)) {
    const model = cb_obj.document.get_model_by_id(id)
    const view = ["text", "styles"].includes(name) && viewOf(model)
    const element = view && (view.markup_el ?? (name == "styles" && view.el))
    model.setv({[name]: value}, {sync: false, silent: Boolean(element)})
    if (element && name == "text") element.textContent = value
    if (element && name == "styles") Object.assign(element.style, value)
}
"""


class Display:
    """The ``carrier`` must be in the document. Until the browser is ready, the models are set."""

    def __init__(self) -> None:
        self.carrier, self.ready = CustomJS(code=""), False
        self.carrier.js_on_change("args", CustomJS(code=_APPLY))
        self._sent: dict[tuple[str, str], Any] = {}
        self._changes: list[tuple[str, str, Any]] = []
        self._count = 0

    def set(self, model: Any, **values: Any) -> None:
        """A source's ``data`` is always sent; anything else, only if it has changed."""
        for name, value in values.items():
            if name != "data":
                if self._sent.get((model.id, name), ...) == value:
                    continue
                self._sent[model.id, name] = value
            if self.ready:
                self._changes.append((model.id, name, value))
            else:
                setattr(model, name, value)

    def say(self, line: Any, text: str, colour: str) -> None:
        self.set(line, text=text, styles={"color": colour})

    def fade(self, plot: Any, faded: bool) -> None:
        self.set(plot, styles={"background": "#fff9" if faded else "none"})

    def flush(self) -> None:
        if not self._changes:
            return
        columns, images, end = [np.zeros(1)], [], 1

        def packed(array: np.ndarray) -> dict[str, Any]:
            nonlocal end
            if array.ndim > 1:
                images.append(array)
                return {"index": len(images) - 1}
            columns.append(array)
            return {"span": [end, end := end + len(array)]}

        changes = json.dumps(self._changes, default=packed)
        self._changes, self._count = [], self._count + 1
        self.carrier.args = {
            "count": self._count,  # so that a repeat is sent too
            "changes": changes,
            "numbers": np.concatenate(columns),
            "images": images,
        }

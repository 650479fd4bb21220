"""A DataFrame that is shown with the remarks on its numbers."""

import textwrap
from html import escape

import pandas as pd


class RemarkedFrame(pd.DataFrame):
    """Below the table, in a terminal and in a notebook, stand `attrs` "remarks" and "errors"."""

    @property
    def _constructor(self) -> type["RemarkedFrame"]:
        return RemarkedFrame

    def _remarks(self) -> list[str]:
        """Leave out the remark on the errors if no error is left among the columns."""
        shows_errors = any(str(name).endswith("_error") for name in self.columns)
        on_errors = self.attrs.get("errors", "") if shows_errors else ""
        return [text for text in (*self.attrs.get("remarks", ()), on_errors) if text]

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *(textwrap.fill(r, 100) for r in self._remarks())])

    def _repr_html_(self) -> str | None:
        table = super()._repr_html_()
        below = "".join(f"<p>{escape(text)}</p>" for text in self._remarks())
        return table and f'{table}<div class="tex2jax_ignore mathjax_ignore">{below}</div>'

"""The type of the catalogue's entries, and the translation that they are looked up in."""

import gettext
from dataclasses import dataclass
from typing import Any

translations = gettext.NullTranslations()


@dataclass(frozen=True)
class Message:
    """An English `str.format` template. With a `plural`, the value `count` chooses the form."""

    english: str
    plural: str | None = None

    def __call__(self, **values: Any) -> str:
        """Return the text in the current language, with `values` in its placeholders."""
        if self.plural is None:
            return translations.gettext(self.english).format(**values)
        # gettext takes only whole numbers, so a fraction gets the form of two.
        count = 2 if values["count"] % 1 else int(values["count"])
        return translations.ngettext(self.english, self.plural, count).format(**values)


# The extraction tools look for these two names.
_ = ngettext = Message

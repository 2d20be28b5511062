"""The words that code shows: translated texts, and text from a user or a meter made safe."""

import re

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.translation import async_get_cached_translations, async_get_translations

from .const import DOMAIN

_MARKUP = re.compile(r"[\\`*_{}\[\]()<>#+!|~&:@=-]|(?<=www)\.|(?<=\d)\.(?=\s)", re.IGNORECASE)


def plain(text: str) -> str:
    """Escape text so that Markdown shows it as it is, on one line and with no link or image."""
    return _MARKUP.sub(lambda found: f"\\{found[0]}", " ".join(text.split()))


def quoted(detail: object) -> str:
    """Set off words that have no translation, such as an error's or a meter's own."""
    return f"“{plain(str(detail))}”"


@callback
def async_texts(hass: HomeAssistant, category: str = "common") -> dict[str, str]:
    """One part of the translations, in the home's language. The integration must be set up."""
    # English stands in while a language that was just chosen is being loaded.
    texts = async_get_cached_translations(hass, hass.config.language, category, DOMAIN)
    texts = texts or async_get_cached_translations(hass, "en", category, DOMAIN)
    prefix = f"component.{DOMAIN}.{category}."
    return {key.removeprefix(prefix): text for key, text in texts.items()}


async def async_load_texts(hass: HomeAssistant, category: str = "common") -> dict[str, str]:
    """The same, also before the integration is set up, as in a dialog."""
    await async_get_translations(hass, hass.config.language, category, [DOMAIN])
    return async_texts(hass, category)

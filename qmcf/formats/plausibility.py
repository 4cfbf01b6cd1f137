"""Numbers of a network file that are valid, but that no fibre has: the sign of another unit or meaning."""

from statistics import median_high

from qmcf.domain.elements import great_circle
from qmcf.domain.network import Link, Network, titles
from qmcf.formats.draft import Draft
from qmcf.formats.notes import Notes

_FAR = 500.0  # Kilometres: 100 dB of fibre, which no link without repeaters has.
_CLEAREST = 0.1  # Decibels per km, which is about the least that any fibre loses.


def question_values(draft: Draft, network: Network) -> None:
    """Record the doubts about `network`, which was built from `draft`."""

    def stating(key: str) -> list[Link]:
        return [link for link, (_, given) in zip(network.links, draft.links, strict=True) if key in given]

    notes = draft.notes
    if links := stating("length"):
        spans = _spans(draft, network)
        _compare_with_positions(network, spans, "length" in draft.unitless, notes)
        if "length" in draft.unitless:
            _question_lengths(links, spans, notes)
    if "attenuation" in draft.unitless and (links := stating("attenuation")):
        _question_attenuations(links, notes)
    if "loss" in draft.unitless and (links := stating("loss")):
        _question_losses(links, notes)


def _spans(draft: Draft, network: Network) -> list[tuple[Link, float, float]]:
    """Each link that states a length and is drawn, or whose ends lie apart, with both its lengths."""
    spans = []
    for link, (place, given) in zip(network.links, draft.links, strict=True):
        seen = draft.drawn.get(place) or great_circle(network.node(link.source), network.node(link.target))
        if seen and "length" in given:
            spans.append((link, link.length or 0.0, seen))
    return spans


def _compare_with_positions(
    network: Network, spans: list[tuple[Link, float, float]], unitless: bool, notes: Notes
) -> None:
    """Positions are often a town's and not a site's, so only a wide gap counts."""
    if short := [(link, km, seen) for link, km, seen in spans if km < 0.7 * seen - 3]:
        (link, km, seen), title = short[0], titles(network)
        others = f", and {len(short) - 1:,} more links are too short" if len(short) > 1 else ""
        sentence = (
            f"The length of {title[link.source]} – {title[link.target]} is {km:g} km, but by its positions "
            f"it spans {seen:,.0f} km{others}."
        )
        if unitless:
            notes.doubt("length", f"{sentence} Mend it, or state the unit. {_fix('length', 'mi', 'km')}")
        else:
            notes.warn(f"{sentence} Stated lengths are used. Remove one to get the great circle.")


def _question_lengths(links: list[Link], spans: list[tuple[Link, float, float]], notes: Notes) -> None:
    borne_out = {link for link, km, seen in spans if km <= 100 * seen}
    lengths = [link.length or 0.0 for link in links]
    far = any((link.length or 0.0) >= _FAR and link not in borne_out for link in links)
    if far or (spans and median_high([km / seen for _, km, seen in spans]) > 100):
        sentence = (
            f"Lengths of up to {max(lengths):,.0f} have no unit, which means km, but they may be metres. "
        )
        notes.doubt("length", sentence + _fix("length", "m", "km"))


def _question_attenuations(links: list[Link], notes: Notes) -> None:
    usual = median_high(values := [link.attenuation for link in links])
    alike = len(set(values)) == 1 and len({link.length for link in links}) > 1  # As fibre at 780 nm is.
    uneven = max(values) > 2.5 * min(values) > _CLEAREST  # Fibres differ less than their lengths.
    if (usual > 1 and not alike) or uneven:
        notes.doubt(
            "attenuation",
            f"An attenuation of {max(values):g} has no unit, which means dB/km, but may be a link's loss. "
            'Head it "loss (dB)" or "attenuation (dB/km)", or add --field loss=NAME.',
        )
    elif 0 < usual < _CLEAREST / 10:
        sentence = f"An attenuation of {usual:g} has no unit, which means dB/km, but it may be per metre. "
        notes.doubt("attenuation", sentence + _fix("attenuation", "dB/m", "dB/km"))


def _question_losses(links: list[Link], notes: Notes) -> None:
    if 0 < (most := max(link.loss or 0.0 for link in links)) <= 1:
        notes.doubt(
            "loss",
            f"Losses of up to {most:g} have no unit, which means dB over the whole link, but they may be "
            'per km or probabilities. Head them "loss (dB)" or "attenuation (dB/km)".',
        )


def _fix(key: str, likely: str, own: str) -> str:
    return f'Head them "{key} ({likely})" or "{key} ({own})", or add --field \'{key}=NAME ({likely})\'.'

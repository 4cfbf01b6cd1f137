"""Numbers of a network file that are valid, but that no fibre has: the sign of another unit or meaning."""

from statistics import median_high

import attrs

from qmcf.domain.fibre import known_length
from qmcf.domain.network import Link, Network, titles
from qmcf.formats.draft import Draft
from qmcf.formats.notes import Notes

FAR = 1000.0  # Kilometres: 200 dB of fibre, which no photon crosses.
_CLEAREST = 0.1  # Decibels per km, which is about the least that any fibre loses.


def question_values(draft: Draft, network: Network) -> None:
    """Say how the doubtful values of `network`, which was built from `draft`, were taken."""

    def stating(key: str) -> list[Link]:
        return [link for link, (_, given) in zip(network.links, draft.links, strict=True) if key in given]

    links, notes = stating("length"), draft.notes
    spans = _spans(network, links)
    _compare_with_positions(network, spans, notes)
    if links and "length" in draft.unitless:
        _question_lengths(links, spans, notes)
    if "attenuation" in draft.unitless and (links := stating("attenuation")):
        _question_attenuations(links, notes)
    if "loss" in draft.unitless and (links := stating("loss")):
        _question_losses(links, notes)


def _spans(network: Network, links: list[Link]) -> list[tuple[Link, float, float]]:
    """The links whose ends are known to lie apart, each with its stated length and its great circle."""
    if not any(node.position for node in network.nodes):
        return []
    circles = ((link, known_length(network, attrs.evolve(link, length=None))) for link in links)
    return [(link, link.length or 0.0, circle) for link, circle in circles if circle]


def _compare_with_positions(network: Network, spans: list[tuple[Link, float, float]], notes: Notes) -> None:
    """Positions are often a town's and not a site's, so only a wide gap counts."""
    if short := [(link, km, circle) for link, km, circle in spans if km < 0.7 * circle - 3]:
        (link, km, circle), title = short[0], titles(network)
        others = f", and {len(short) - 1:,} more links are too short" if len(short) > 1 else ""
        notes.warn(
            f"The length of {title[link.source]} – {title[link.target]} is {km:g} km, but its ends lie "
            f"{circle:,.0f} km apart{others}. Stated lengths are used. Remove one to get the great circle."
        )


def _question_lengths(links: list[Link], spans: list[tuple[Link, float, float]], notes: Notes) -> None:
    lengths = [link.length or 0.0 for link in links]
    stretch = median_high([km / circle for _, km, circle in spans]) if spans else None
    if stretch > 100 if stretch is not None else max(lengths) >= FAR:
        sentence = (
            f"Lengths of up to {max(lengths):,.0f} have no unit, which means km, but they may be metres. "
            + _fix("length", "m", "km")
        )
        if median_high(lengths) >= FAR and not any(link.attenuation < _CLEAREST / 10 for link in links):
            notes.doubt("length", sentence)
        else:
            notes.warn(sentence)


def _question_attenuations(links: list[Link], notes: Notes) -> None:
    usual = median_high(values := [link.attenuation for link in links])
    if usual > 1 or max(values) > 2.5 * min(values) > _CLEAREST:  # Fibres differ less than their lengths.
        sentence = (
            f"An attenuation of {max(values):g} has no unit, which means dB/km, but may be a link's loss. "
            'Head it "loss (dB)" or "attenuation (dB/km)", or add --field loss=NAME.'
        )
        alike = len(set(values)) == 1 and len({link.length for link in links}) > 1  # As fibre at 780 nm is.
        if alike or usual <= 1:
            notes.warn(sentence)
        else:
            notes.doubt("attenuation", sentence)
    elif 0 < usual < _CLEAREST / 10:
        sentence = f"An attenuation of {usual:g} has no unit, which means dB/km, but it may be per metre. "
        notes.doubt("attenuation", sentence + _fix("attenuation", "dB/m", "dB/km"))


def _question_losses(links: list[Link], notes: Notes) -> None:
    if 0 < (most := max(link.loss or 0.0 for link in links)) <= 1:
        sentence = (
            f"Losses of up to {most:g} have no unit, which means dB over the whole link, but they may be "
            'per km or probabilities. Head them "loss (dB)" or "attenuation (dB/km)".'
        )
        if any(link.loss and link.length and link.loss < _CLEAREST * link.length for link in links):
            notes.doubt("loss", sentence)
        else:
            notes.warn(sentence)


def _fix(key: str, likely: str, own: str) -> str:
    return f'Head them "{key} ({likely})" or "{key} ({own})", or add --field \'{key}=NAME ({likely})\'.'

"""Which Windows code page a file is in, judged from the few names that show it."""

import re
from typing import NamedTuple

# For each language: its letters beyond ASCII, and spellings that it does not have.
_LATIN = {
    "cp1252": (
        ("äöüß", ""),  # German
        (
            "àâçéèêëîïôùûüÿœ",
            "^è|è$|èn[^e]|[aeiou]è(?!r|m|g)|ê$|ê[^tmvlcnpq]|[^aeiou]ï|ù.|[^cdfmnstv]œ",
        ),  # French
        ("áéíóúñü", "ñ(?![aeiouáéíóú])|[^aeiouáéíóú]ñ"),  # Spanish
        ("áàâãçéêíóôõú", "õ(?!e)|ã(?![oes]|$)|^.+à"),  # Portuguese
        ("àèéìòù", "[àèìòù].|^.{0,1}ò|[eu]ò"),  # Italian
        ("àèéíïòóúüç", "^è|ò$|[aeiou]è|è[^nrsc]"),  # Catalan
        ("æøåé", "æ$|ø[íá]"),  # Danish and Norwegian
        ("åäöé", ""),  # Swedish and Finnish
        ("õäöüšž", "[aeiouy]õ|õ$"),  # Estonian
        ("áðéíóúýþæö", "^[ðý]|.þ|ý$|[^aeiouyáéíóúýæörgf]ð|ðd|ý.*ý"),  # Icelandic
    ),
    "cp1250": (
        ("ąćęłńóśźż", ""),  # Polish
        ("áčďéěíňóřšťúůýž", "ý[bklnrs]|[^bdfmnptv]ě|ř[^aeiíáéyýkčšmbncsz]"),  # Czech
        ("áäčďéíĺľňóôŕšťúýž", "ý[bklnrs]"),  # Slovak
        ("áéíóöőúüű", ""),  # Hungarian
        ("ăâîşţ", ""),  # Romanian
        ("čćđšž", ""),  # Croatian and Slovene
    ),
    "cp1254": (("çğöşüâîû\u0130\u0131", "^ğ|[^aeiouâöü\u0130\u0131]ğ"),),  # Turkish
    "cp1257": (("ąčęėįšųūž", ""), ("āčēģīķļņšūž", "")),  # Lithuanian, Latvian
}
_OTHER_SCRIPTS = [f"cp{number}" for number in (1251, 1253, 1255, 1256, 1258, 874, 932, 936, 949, 950)]
# These are at the same place in all the Latin pages, or are no part of a word.
_SIGNS = re.compile(
    "[€°§©®±µ·«»…–—\u2018\u2019\u201a\u201c\u201d\u201e\u00a0]|^[£¥]|(?<=\\b[mM])[²³]|(?<=\\b[nN])º"
)
_MOST_WORDS = 500


class Guess(NamedTuple):
    code_page: str
    example: str
    rival: str = ""
    """Another reading of the example that is just as likely."""
    is_weak: bool = False

    def __str__(self) -> str:
        weak = f", which is a weak guess{self.rival and ': it could be ' + self.rival}" * self.is_weak
        return f"{self.code_page} (as in {self.example[:30]!r}){weak}"


def guess_code_page(sample: bytes, whole_size: int) -> Guess | None:
    # Numbers and headings say nothing about the language, and would drown the few words that do.
    found = [word for word in re.findall(rb"[@-\xff]+", sample) if not word.isascii()]
    words = list(dict.fromkeys(found[:-1] if len(sample) < whole_size and found[1:] else found))[:_MOST_WORDS]
    if not words:
        return None
    misfits = {page: score for page in _LATIN if (score := _misfit(words, page)) is not None}
    best = min(misfits, key=lambda page: misfits[page], default=None)
    text = b"".join(words)
    mostly_ascii = 2 * len(re.findall(rb"[A-Za-z]", text)) >= len(text)
    has_runs = re.search(rb"[\x80-\xff]{3}", text)
    if best is None or (has_runs and not mostly_ascii):
        return _other_script(words)
    for page, score in misfits.items():
        differing = [word for word in words if word.decode(page) != word.decode(best)]
        if score[0] == misfits[best][0] and differing:
            return Guess(best, differing[0].decode(best), f"{differing[0].decode(page)!r} in {page}", True)
    return Guess(best, words[0].decode(best), is_weak=misfits[best][0] > 0)


def _misfit(words: list[bytes], page: str) -> tuple[int, int] | None:
    """How many words fit no language of the page, and how many do not fit its likeliest one."""
    try:
        texts = [_SIGNS.sub("", word.decode(page)) for word in words]
    except UnicodeDecodeError:
        return None
    # A dotted capital I has no lower case of one letter.
    lowered = ["".join(char if char == "\u0130" else char.lower() for char in text) for text in texts]
    fits = [[_fits(text, *language) for text in lowered] for language in _LATIN[page]]
    in_none = sum(not any(languages) for languages in zip(*fits, strict=True))
    return in_none, min(fitting.count(False) for fitting in fits)


def _fits(word: str, letters: str, never: str) -> bool:
    return all(char.isascii() or char in letters for char in word) and not (never and re.search(never, word))


def _other_script(words: list[bytes]) -> Guess | None:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(b" ".join(words), cp_isolation=[*_OTHER_SCRIPTS, *_LATIN], threshold=0.5))
    if not matches:
        return None
    # On so little text the ranking is loose. A wrong page shows as symbols in words.
    best = min(matches, key=lambda match: sum(not char.isalpha() and char > "~" for char in str(match)))
    return Guess(best.encoding, str(best).split()[0], is_weak=len(matches) > 1 and not best.coherence)

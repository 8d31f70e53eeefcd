"""The works that a model or a method rests on. A text that names one is given its citation."""

from importlib.resources import files

from epichoice.description.paper.latex import text
from epispec.version import __version__

SOFTWARE = "epichoice"
_KEYS = {
    "Fukuda, Kos and Wolf (2021)": "fukuda2021",
    "Carnehl, Fukuda and Kos (2023)": "carnehl2023",
    "Dasaratha (2024)": "dasaratha2024",
    "Engle, Keppo, Kudlyak, Quercioli, Smith and Wilson (2021)": "engle2021",
    "Engle et al. (2021)": "engle2021",
    "McAdams (2020)": "mcadams2020",
    "Farboodi, Jarosch and Shimer (2021)": "farboodi2021",
    "Miller, Slim and Volz (2012)": "miller2012",
    "Lindquist et al. (2011)": "lindquist2011",
    "House and Keeling (2008)": "house2008",
    "Ball, Britton, Leung and Sirl (2019)": "ball2019",
    "Gross, D'Lima and Blasius (2006)": "gross2006",
    "van Kampen (1981)": "vankampen1981",
}
"""Each one's entry in references.bib, by the words in which it is credited."""
_PUBLISHED_AS = {"fukuda2021": "carnehl2023epidemics"}


class Citations:
    """It notes the works that have been cited."""

    def __init__(self) -> None:
        self.keys = {SOFTWARE}

    def text(self, plain: str) -> str:
        """`plain` as LaTeX, with its credits as citations."""
        return self.within(text(plain))

    def within(self, found: str) -> str:
        """Some LaTeX, with its credits as citations."""
        for credit, key in _KEYS.items():
            if credit in found:
                found = found.replace(credit, self._first_mention(key), 1)
                found = found.replace(credit, rf"\citet{{{key}}}")
        return found

    def _first_mention(self, key: str) -> str:
        """Note a work. If it has since been published, that version is cited beside it once."""
        later = _PUBLISHED_AS.get(key) if key not in self.keys else None
        self.keys |= {key, later or key}
        return rf"\citet{{{key}}}" + (rf" (published as \citealp{{{later}}})" if later else "")

    def bibliography(self) -> str:
        entries = files(__package__).joinpath("references.bib").read_text("utf-8").split("\n\n")
        cited = [
            each for each in entries if each[each.index("{") + 1 : each.index(",")] in self.keys
        ]
        return "\n\n".join(each.strip() for each in cited).replace("VERSION", __version__) + "\n"

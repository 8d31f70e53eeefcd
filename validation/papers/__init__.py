"""The five papers' claims and figures, recomputed."""

from validation.papers import carnehl, dasaratha, engle, fukuda, mcadams

PAPERS = {
    "fukuda-kos-wolf-2021": fukuda.PAPER,
    "carnehl-fukuda-kos-2023": carnehl.PAPER,
    "dasaratha-2024": dasaratha.PAPER,
    "engle-et-al-2021": engle.PAPER,
    "mcadams-2020": mcadams.PAPER,
}

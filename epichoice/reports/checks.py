"""What each check tests, in words for a referee."""

CHECKS = {
    "rate": (
        "Single runs approach the ODE",
        "By the law of large numbers, the distance of one run from the ODE should halve when the "
        "population is four times as large. The check fits that slope, which should be -1/2 on "
        "logarithmic axes, for every stage and for exposure.",
    ),
    "bias": (
        "The mean lies on the ODE",
        "At the largest size, the mean of the runs must stay within a band of sampling error round "
        "the ODE, on every day and in every series. A pass also needs that band to be narrow "
        "enough to have shown a small bias.",
    ),
    "noise": (
        "Runs spread as theory says",
        "The linear-noise approximation of van Kampen (1981) predicts how far runs of a given size "
        "stray from the ODE. The check compares that variance with the one that the runs show.",
    ),
    "engines": (
        "The two engines agree",
        "The agents are programmed twice, as a Mesa model and as a compiled engine, and shuffling "
        "their runs tests whether the two can be told apart. The test's power is measured by "
        "planting an error in the transmission rate of further runs.",
    ),
    "replanning": (
        "Foresight is a best response",
        "Forward-looking agents plan on the ODE's forecast, while their own run strays from it. "
        "What one of them could gain by knowing the run in advance should vanish as the "
        "population grows. On a network, a better way to act is learned from what some people "
        "faced, and tried on others. It must gain nothing, and people must lose what they expect.",
    ),
}
"""By name: a title, and a few sentences."""

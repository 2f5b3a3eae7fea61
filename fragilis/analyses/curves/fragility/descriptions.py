"""What a report says of each method of a `fragility` job."""

from fragilis.analyses import citations
from fragilis.analyses.base import MethodText
from fragilis.analyses.curves.fragility.spec import Method

METHOD_TEXTS: dict[Method, MethodText] = {
    "ensemble": MethodText(
        "Fragility curves by a bootstrapped ensemble",
        "Many models of the demand are trained, each on its own bootstrap resample of the runs. "
        "Each is a linear model plus a small neural network. At each level of the IM, the "
        "probability of exceeding the threshold is averaged over the other intensity measures, and "
        "over the scatter of the runs that the model did not see. That estimate is blended with a "
        "logistic fit, a cloud fit and a local fit. The band gives percentiles of the resampled "
        "curves. It covers the sampling error, the disagreement between the estimates, and the "
        "scarcity of runs near each level.",
        (citations.EFRON, citations.FERRARIO, citations.WANG, citations.KENNEDY),
    ),
    "envelope": MethodText(
        "Fragility curves by an envelope of networks",
        "Neural networks are trained on bootstrap resamples of the runs. Each predicts which "
        "records fail, and a lognormal curve is fitted to its predictions by maximum likelihood. "
        "The band is the envelope of those curves' confidence intervals. The scatter of the runs "
        "about the networks is left out, so βR is too small.",
        (citations.FERRARIO, citations.KENNEDY),
    ),
    "delta": MethodText(
        "Fragility curves by one network and the delta method",
        "One neural network predicts the demand. Its error is split into an aleatory part, which "
        "enters the curve, and a statistical part, which gives the band. At each level of the IM, "
        "the other intensity measures are sampled from their joint distribution. The uncertainty "
        "of that distribution is left out.",
        (citations.WANG, citations.KENNEDY),
    ),
    "cloud": MethodText(
        "Fragility curves by cloud analysis",
        "A straight line is fitted to ln demand against ln IM, with a constant variance. The band "
        "comes from bootstrap resamples of the runs. It is too narrow if the true relation is "
        "curved, or if its variance changes with the IM.",
        (citations.CORNELL, citations.EFRON, citations.KENNEDY),
    ),
    "likelihood": MethodText(
        "Fragility curves by maximum likelihood",
        "A lognormal curve is fitted by maximum likelihood to whether each run failed. This is a "
        "probit regression on ln IM.",
        (citations.SHINOZUKA, citations.KENNEDY),
    ),
}

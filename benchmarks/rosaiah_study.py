"""Rosaiah's likelihood-ratio study, by a stated procedure: `python benchmarks/rosaiah_study.py`.

The null is the ELLAFRM with lambda = 1, alpha = 1 and beta = 2, of which beta is known. The
alternative is the exponential of rate 1. Both are fitted to each complete sample by maximum
likelihood, boundary maxima included, and the null is rejected when L1/L0 is large.
"""

import math

import hazardforge as hf

SIZES, RESAMPLES = (5, 10), 99


def main() -> None:
    pilot = [0.2, 0.5, 0.7, 1.1, 1.6]  # only carries the two models into the study
    null = hf.model("ellafrm").fit(pilot, fixed={"beta": 2})
    test = null.likelihood_ratio(hf.model("exponential").fit(pilot), resamples=1)
    print(f"{'n':>3} {'95% point of L1/L0':>19} {'power':>6} {'samples used':>13}")
    for size in SIZES:
        study = test.study(
            size, null={"lambda": 1, "alpha": 1}, alternative={"rate": 1}, resamples=RESAMPLES
        )
        ratio, power = math.exp(study.critical_value() / 2), study.power()
        used = f"{len(study.under_null)}, {len(study.under_alternative)}"
        print(f"{size:>3} {ratio:>19.4f} {power:>6.3f} {used:>13}", flush=True)


if __name__ == "__main__":
    main()

"""What a regression says at a condition, how it is kept, and how it is shown."""

import json
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import hazardforge as hf
from hazardforge.report.plots.style import new_axes

approx = pytest.approx
TERM = "scale:arrhenius(temp)"
ARGUMENTS = ("weibull", "imotor", "--covariate", "scale ~ arrhenius(temp)")


def arrhenius(celsius):
    return 11604.518 / (celsius + 273.15)


def reference_scale(celsius):
    """From survreg's coefficients."""
    return math.exp(-13.3530032418 + 0.837939070385 * arrhenius(celsius))


@pytest.fixture(scope="module")
def fit():
    return hf.model("weibull").regress(scale="arrhenius(temp)").fit(hf.dataset("imotor"))


def test_profile_ends_lie_where_the_likelihood_has_fallen_by_the_right_amount(fit):
    times, failed = fit.data.lower, fit.data.upper < np.inf
    x = arrhenius(fit.data.column("temp")) - arrhenius(130)

    def loglik(shape, log_scale, slope):
        logs = shape * (np.log(times) - log_scale - slope * x)
        return (np.log(shape / times) + logs)[failed].sum() - np.exp(logs).sum()

    use, span = fit.at(temp=130), arrhenius(130) - arrhenius(190)
    held = [
        (use.interval("B10"), lambda q, k, b: (k, math.log(q) - math.log(-math.log(0.9)) / k, b)),
        (use.interval("mean"), lambda q, k, b: (k, math.log(q) - math.lgamma(1 + 1 / k), b)),
        (
            use.interval("R(20000)"),
            lambda q, k, b: (k, math.log(2e4) - math.log(-math.log(q)) / k, b),
        ),
        (fit.interval(TERM), lambda q, k, b: (k, 10 + b, q)),
        (
            fit.acceleration_interval({"temp": 130}, {"temp": 190}),
            lambda q, k, b: (k, 10 + b, math.log(q) / span),
        ),
    ]
    for interval, point in held:
        assert interval.low < interval.estimate < interval.high
        for end in interval:
            best = optimize.minimize(
                lambda free, end=end, point=point: -loglik(*point(end, *free)),
                [3, 0.8],
                method="Nelder-Mead",
                options={"fatol": 1e-9},
            )
            assert 2 * (fit.loglik + best.fun) == approx(stats.chi2.ppf(0.95, 1), abs=2e-4)


def test_wald_limits_and_the_acceleration_factor(fit):
    spread = stats.norm.ppf(0.95) * 0.05999784 * np.array([-1, 1])
    assert tuple(fit.interval(TERM, 0.9, "wald")) == approx(0.837939070385 + spread, rel=1e-6)
    factor = fit.acceleration_factor({"temp": 130}, {"temp": 190})
    assert factor == approx(reference_scale(130) / reference_scale(190), rel=1e-6)
    band = fit.at(temp=130).band("R", [1e4, 3e4], method="wald")
    assert band.estimate == approx(
        stats.weibull_min.sf(band.at, 3.0727225, scale=reference_scale(130))
    )
    assert "outside the data" in fit.at(temp=130).notes[0]
    assert not fit.at(temp=160).notes


def test_a_factor_that_depends_on_the_fraction_says_so(fit):
    wider = hf.model("weibull").regress(scale="arrhenius(temp)", shape="temp").fit(fit.data)
    for each, notes in ((fit, 0), (wider, 1)):
        assert (
            len(each.acceleration_interval({"temp": 130}, {"temp": 190}, method="wald").notes)
            == notes
        )


def test_decisions_at_a_condition(fit):
    shape, use = 3.07272251054, fit.at(temp=150)
    plan = use.replacement(1, 10, "minimal_repair")
    assert plan.age == approx(reference_scale(150) / (10 * (shape - 1)) ** (1 / shape), rel=1e-6)
    low, high = plan.interval(method="wald")
    assert (low * high, low < 0.9 * plan.age) == (approx(plan.age**2), True)
    life = stats.weibull_min(shape, scale=reference_scale(150))
    expected = 10 * (1 - life.sf(9064) / life.sf(8064))
    assert use.expected_failures(1000).expected == approx(expected, rel=1e-6)


def test_residuals(fit):
    scales = np.array([reference_scale(temp) for temp in fit.data.column("temp")])
    residuals = fit.residuals()
    assert residuals.lower == approx((fit.data.lower / scales) ** 3.07272251054, rel=1e-5)
    assert residuals.lower.sum() == approx(17)  # the likelihood equation for the intercept
    assert residuals.events == 17


def test_ratio_tests_need_nested_fits(fit):
    weibull = hf.model("weibull")
    plain = weibull.fit(fit.data)
    test = plain.likelihood_ratio(fit)
    assert (test.df, test.p_value) == (1, approx(stats.chi2.sf(2 * (fit.loglik - plain.loglik), 1)))
    held = weibull.regress(scale="arrhenius(temp)").fit(fit.data, fixed={TERM: 0.7})
    assert held.likelihood_ratio(fit).df == 1
    others = (
        weibull.regress(scale="temp + temp^2"),
        hf.model("lognormal").regress(mu="arrhenius(temp) + temp"),
        weibull,
    )
    for other in others:
        with pytest.raises(hf.HazardForgeError, match="not a special case"):
            fit.likelihood_ratio(other.fit(fit.data))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda f: f.dist, "depends on the covariates"),
        (lambda f: f.interval("B10"), "depends on the covariates"),
        (lambda f: f.interval("scale"), "depends on the covariates"),
        (lambda f: f.band("R", [1]), "depends on the covariates"),
        (lambda f: f.replacement(1, 5), "depends on the covariates"),
        (lambda f: f.expected_failures(5), "depends on the covariates"),
        (lambda f: f.availability_interval(5), "depends on the covariates"),
        (lambda f: f.chi_square(), "share one distribution"),
        (lambda f: f.kolmogorov_smirnov(), "share one distribution"),
        (lambda f: f.anderson_darling(), "share one distribution"),
        (lambda f: f.interval("shape", method="weibayes"), '"wald" or "bootstrap"'),
        (lambda f: f.plot("ttt"), "no plot 'ttt'"),
        (lambda f: f.at(), "needs a value for temp"),
        (lambda f: f.at(tmp=3), "Did you mean 'temp'"),
        (lambda f: f.at(temp=-300), "not a finite number"),
        (lambda f: f.at(temp="hot"), "must be a number"),
    ],
)
def test_refusals(fit, ask, words):
    with pytest.raises(hf.HazardForgeError, match=words):
        ask(fit)


def test_saving_and_pickling(fit, tmp_path):
    written = hf.Model("H = (t*A*exp(-B/(temp + 273.15)))^k", covariates=["temp"]).fit(fit.data)
    labelled = hf.model("weibull").regress(ph="oven + temp")
    labelled = labelled.fit(
        fit.data, covariates={"oven": ["007", "b", "c", "d"] * 10}, fixed={"shape": 3}
    )
    for each, condition in ((fit, {}), (written, {}), (labelled, {"oven": "007"})):
        each.save(tmp_path / "fit.json")
        expected = each.interval("B10", method="wald", at={"temp": 130} | condition)
        for again in (hf.load_fit(tmp_path / "fit.json"), pickle.loads(pickle.dumps(each))):
            assert again.to_dict() == each.to_dict()
            found = again.interval("B10", method="wald", at={"temp": 130} | condition)
            assert tuple(found) == approx(tuple(expected))


def test_an_edited_regression_is_refused(fit, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    document = json.loads(path.read_text())
    assert document["format"] == 2
    document["regression"]["covariates"]["temp"][20] += 1
    path.write_text(json.dumps(document))
    with pytest.raises(hf.HazardForgeError, match="do not give its log-likelihood"):
        hf.load_fit(path)


def test_a_fit_of_format_1_still_opens(tmp_path):
    model = {"name": "h = r", "kind": "hazard", "formula": "r", "variable": "t"}
    document = {
        "format": 1,
        "content": "hazardforge fit",
        "model": model | {"params": {"r": "> 0"}, "declared": [], "parts": {}, "notes": []},
        "status": "converged",
        "params": {"r": 0.5},
        "se": {"r": 0.5},
        "cov": [[0.25]],
        "loglik": math.log(0.5) - 1,
        "fixed": {},
        "point": {"r": 0.5},
        "notes": [],
        "data": {"lower": [2], "upper": [2], "columns": {}, "notes": []},
    }
    (tmp_path / "old.json").write_text(json.dumps(document))
    assert hf.load_fit(tmp_path / "old.json").dist.mean() == approx(2)


def test_the_life_plot_is_straight_on_its_own_axes(fit):
    ax = fit.plot(use={"temp": 130}, ax=new_axes())
    (median,) = (line for line in ax.lines if line.get_label() == "median")
    temps, lives = median.get_data()
    assert lives == approx(
        [reference_scale(t) * math.log(2) ** 0.325444291 for t in temps], rel=1e-6
    )
    assert np.corrcoef(ax.transData.transform(median.get_xydata()).T)[0, 1] == approx(-1, abs=1e-8)


def test_paper_has_a_line_for_each_level(fit):
    ax = fit.plot("probability", use={"temp": 130}, ax=new_axes())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels[:5] == [
        "temp = 150 (none failed)",
        *(f"temp = {temp}" for temp in (170, 190, 220)),
        "use: temp = 130",
    ]


def test_commands(command):
    asked = ["--use", "temp=130", "--versus", "temp=190", "--method", "wald", "--json"]
    status, out, _ = command("fit", *ARGUMENTS, *asked, "--interval", "scale", "--interval", TERM)
    found = json.loads(out)
    assert (status, found["covariates"], found["intervals"][0]["quantity"]) == (0, ["temp"], TERM)
    assert {each["quantity"]: each["estimate"] for each in found["use"]["intervals"]} == approx(
        {
            "scale": reference_scale(130),
            "acceleration_factor": reference_scale(130) / reference_scale(190),
        }
    )
    status, out, _ = command("replace", *ARGUMENTS, *asked[:2], *asked[4:], "--repair-time", 500)
    mean = reference_scale(130) * math.gamma(1.325444291363)
    assert (status, json.loads(out)["availability"]) == (0, approx(mean / (mean + 500)))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["fit", "weibull", "imotor", "--use", "temp=1"], "--use goes with --covariate"),
        (["fit", "weibull", "imotor", "--covariate", "temp"], "say what temp acts on"),
        (["fit", *ARGUMENTS, "--interval", "B10"], "--use on the command line"),
        (["fit", *ARGUMENTS, "--at", "130"], "do not go with covariates"),
        (["fit", *ARGUMENTS, "--use", "130"], "--use temp=130"),
        (["replace", *ARGUMENTS, "--repair-time", "1"], "--use temp=130"),
    ],
)
def test_commands_refuse(command, arguments, words):
    status, _, err = command(*arguments)
    assert status == 2
    assert words in err

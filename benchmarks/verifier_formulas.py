"""True formulas, written from the textbook definitions and not taken from the engine.

Each entry is a model, its domains, and pairs of a quantity and its right form. A third item holds
further keys of the claim.
"""

G1, G2, G3 = (f"gamma(1 + {r}/k)" for r in (1, 2, 3))
PARALLEL, TWO_OF_THREE = {"system": "parallel(model, model)"}, {"system": "k_out_of_n(2, 3, model)"}

MODELS = [
    ("h = rate", {}, [
        ("quantile(p)", "-ln(1 - p)/rate"),
        ("moment(r)", "gamma(r + 1)/rate^r"),
        ("mgf(s)", "rate/(rate - s)"),
        ("mle(rate)", "r/(sum(x_i, r) + (n - r)*T)", {"sample": "type1"}),
        ("density(t)", "2*rate*exp(-rate*t)*(1 - exp(-rate*t))", PARALLEL),
        ("reliability(t)", "3*exp(-2*rate*t) - 2*exp(-3*rate*t)", TWO_OF_THREE),
    ]),
    ("h = ln(theta)", {"theta": "> 1"}, [
        ("density(t)", "theta^(-t)*ln(theta)"),
        ("median", "ln(2)/ln(theta)"),
        ("mle(theta)", "exp(n/sum(x_i))"),
    ]),
    ("h = k/s*(t/s)^(k - 1)", {}, [
        ("density(t)", "k/s*(t/s)^(k - 1)*exp(-(t/s)^k)"),
        ("mean", f"s*{G1}"),
        ("variance", f"s^2*({G2} - {G1}^2)"),
        ("skewness", f"({G3} - 3*{G1}*{G2} + 2*{G1}^3)/({G2} - {G1}^2)^(3/2)"),
        ("quantile(p)", "s*(-ln(1 - p))^(1/k)"),
        ("score(k)", "1/k + ln(t/s) - (t/s)^k*ln(t/s)"),
        ("mle(s)", "(sum(x_i^k)/n)^(1/k)", {"known": ["k"]}),
        ("information(s, s)", "k*(k + 1)*sum(x_i^k)/s^(k + 2) - n*k/s^2"),
        ("average_failure_rate(t1, t2)", "((t2/s)^k - (t1/s)^k)/(t2 - t1)"),
    ]),
    ("h = t/sigma^2", {}, [
        ("mean", "sigma*sqrt(pi/2)"),
        ("variance", "(4 - pi)*sigma^2/2"),
        ("skewness", "2*sqrt(pi)*(pi - 3)/(4 - pi)^(3/2)"),
    ]),
    ("h = a + b*t", {}, [
        ("reliability(t)", "exp(-a*t - b*t^2/2)"),
        ("quantile(p)", "(sqrt(a^2 - 2*b*ln(1 - p)) - a)/b"),
        ("score(b)", "sum(x_i/(a + b*x_i)) - sum(x_i^2)/2"),
    ]),
    ("h = a*exp(b*t)", {}, [
        ("cdf(t)", "1 - exp(-a/b*(exp(b*t) - 1))"),
        ("median", "ln(1 + b*ln(2)/a)/b"),
        ("conditional_reliability(t, age)", "exp(-a/b*exp(b*age)*(exp(b*t) - 1))"),
    ]),
    ("h = b/a*(t/a)^(b - 1)/(1 + (t/a)^b)", {}, [
        ("density(t)", "b/a*(t/a)^(b - 1)/(1 + (t/a)^b)^2"),
        ("quantile(p)", "a*(p/(1 - p))^(1/b)"),
        ("mean", "a*pi/(b*sin(pi/b))", {"params": {"b": "> 1"}}),
    ]),
    ("R = (1 + t/c)^(-a)", {}, [
        ("hazard(t)", "a/(c + t)"),
        ("variance", "a*c^2/((a - 1)^2*(a - 2))", {"params": {"a": "> 2"}}),
        ("mean_residual_life(t)", "(c + t)/(a - 1)", {"params": {"a": "> 1"}}),
    ]),
    ("f = theta^2/(1 + theta)*(1 + t)*exp(-theta*t)", {}, [
        ("hazard(t)", "theta^2*(1 + t)/(1 + theta + theta*t)"),
        ("mean", "(theta + 2)/(theta*(theta + 1))"),
        ("variance", "(theta^2 + 4*theta + 2)/(theta^2*(theta + 1)^2)"),
    ]),
    ("f = t^(k - 1)*exp(-t/s)/(s^k*gamma(k))", {}, [
        ("moment(r)", "s^r*gamma(k + r)/gamma(k)"),
        ("kurtosis", "3 + 6/k"),
        ("reliability(t)", "uppergamma(k, t/s)/gamma(k)"),
    ]),
    ("F = Phi((ln(t) - mu)/sigma)", {"mu": "real"}, [
        ("mean", "exp(mu + sigma^2/2)"),
        ("density(t)", "exp(-(ln(t) - mu)^2/(2*sigma^2))/(t*sigma*sqrt(2*pi))"),
    ]),
    ("F = (1 - exp(-c*t))^a", {}, [
        ("density(t)", "a*c*exp(-c*t)*(1 - exp(-c*t))^(a - 1)"),
        ("quantile(p)", "-ln(1 - p^(1/a))/c"),
    ]),
    ("R = 1 - (t/theta)^q", {}, [
        ("hazard(t)", "q*t^(q - 1)/(theta^q - t^q)"),
        ("variance", "q*theta^2/((q + 2)*(q + 1)^2)"),
    ]),
    ("h = c + b*t^(b - 1)/(a^b + t^b)", {}, [
        ("reliability(t)", "exp(-c*t)/(1 + (t/a)^b)"),
        ("score(c)", "sum(1/(c + b*x_i^(b - 1)/(a^b + x_i^b)) - x_i)"),
    ]),
]  # fmt: skip

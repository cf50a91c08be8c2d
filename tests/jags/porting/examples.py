"""Small models of each kind that BUGS users write. Their data are simulated or invented."""

from dataclasses import dataclass, field

import numpy as np

NA = np.nan


@dataclass(frozen=True)
class Example:
    code: str
    data: dict
    monitor: list | None = None
    inits: dict = field(default_factory=dict)


def _hidden(values, *places):
    values = np.array(values, float)
    for place in places:
        values[place] = NA
    return values


def mixture():
    rng = np.random.default_rng(1)
    y = np.sort(np.r_[rng.normal(536, 3.5, 28), rng.normal(549, 3.5, 20)])
    code = """model {
      for (i in 1:N) { y[i] ~ dnorm(m[i], tau); m[i] <- centre[class[i]]; class[i] ~ dcat(share[]) }
      centre[1] ~ dnorm(0, 1.0E-6); centre[2] <- centre[1] + gap; gap ~ dnorm(0, 1.0E-6) T(0, )
      tau ~ dgamma(0.01, 0.01); sigma <- 1 / sqrt(tau)
      share[1:2] ~ ddirch(c(1, 1))
    }"""
    data = {"N": 48, "y": y, "class": [1, *[NA] * 46, 2]}
    inits = {"centre": [535, NA], "gap": 5, "tau": 0.1}
    return Example(code, data, ["centre", "share", "sigma", "class"], inits)


def sorted_mixture():
    rng = np.random.default_rng(2)
    code = """model {
      for (i in 1:60) { y[i] ~ dpois(rate[k[i]]); k[i] ~ dcat(w) }
      for (j in 1:2) { free[j] ~ dgamma(2, 0.2) }
      rate <- sort(free); w ~ ddirch(rep(2, 2))
    }"""
    return Example(code, {"y": rng.poisson(np.repeat([3, 14], 30))}, ["rate", "w"])


def change_point():
    rng, x = np.random.default_rng(3), np.linspace(-1.4, 1.2, 25)
    y = 0.5 + np.where(x < 0, -0.4, -1.0) * x + rng.normal(0, 0.04, 25)
    code = """model {
      for (i in 1:N) {
        y[i] ~ dnorm(m[i], tau); m[i] <- a + b[side[i]] * (x[i] - x[k])
        side[i] <- 1 + step(i - k - 0.5); even[i] <- 1 / N
      }
      k ~ dcat(even[]); a ~ dnorm(0, 1.0E-6); for (j in 1:2) { b[j] ~ dnorm(0, 1.0E-6) }
      tau ~ dgamma(0.001, 0.001); sigma <- 1 / sqrt(tau)
    }"""
    return Example(code, {"N": 25, "x": x, "y": y}, ["a", "b", "k", "sigma"], {"k": 14})


def misclassified_covariate():
    rng = np.random.default_rng(4)
    x = rng.binomial(1, 0.45, 150)
    d, w = rng.binomial(1, 0.3 + 0.25 * x), rng.binomial(1, 0.2 + 0.55 * x)
    code = """model {
      for (i in 1:150) {
        x[i] ~ dbern(q); d[i] ~ dbern(p[i]); logit(p[i]) <- b0 + b * x[i]
        x1[i] <- x[i] + 1; d1[i] <- d[i] + 1; w[i] ~ dbern(phi[x1[i], d1[i]])
      }
      for (j in 1:2) { for (k in 1:2) { phi[j, k] ~ dunif(0, 1) } }
      q ~ dunif(0, 1); b0 ~ dnorm(0, 1.0E-5); b ~ dnorm(0, 1.0E-5)
    }"""
    return Example(code, {"x": _hidden(x, np.s_[70:]), "d": d, "w": w}, ["b0", "b", "q", "phi"])


def cured_counts():
    rng = np.random.default_rng(5)
    total = rng.integers(3, 30, 14)
    code = """model {
      for (i in 1:14) {
        y[i] ~ dbin(P[state1[i]], total[i]); state[i] ~ dbern(cured); state1[i] <- state[i] + 1
      }
      P[1] <- p; P[2] <- 0; logit(p) <- a; a ~ dnorm(0, 0.1); logit(cured) <- d; d ~ dnorm(0, 0.3)
    }"""
    y = rng.binomial(total, 0.35) * (np.arange(14) % 2)
    return Example(code, {"y": y, "total": total}, ["p", "cured", "state"])


def graded_with_error():
    rng = np.random.default_rng(6)
    errors = np.array([[1, 0, 0], [0.4, 0.6, 0], [0.2, 0.3, 0.5]])
    counts = rng.multinomial(3, errors[rng.choice(3, 60)])
    code = """model {
      for (i in 1:60) { truth[i] ~ dcat(p[]); counts[i, ] ~ dmulti(error[truth[i], ], 3) }
      for (j in 1:3) { error[j, 1:3] ~ ddirch(prior[j, ]) }
      p[1:3] ~ ddirch(prior[3, ])
    }"""
    return Example(code, {"counts": counts, "prior": np.tri(3)}, ["p", "error"])


def multinomial_logit():
    rng = np.random.default_rng(7)
    code = """var X[3, 2, 4], p[3, 2, 4], odds[3, 2, 4];
    model {
      a[1] <- 0; for (k in 2:4) { a[k] ~ dnorm(0, 1.0E-5) }
      for (k in 1:4) { b[1, k] <- 0 }
      for (i in 2:3) { b[i, 1] <- 0; for (k in 2:4) { b[i, k] ~ dnorm(0, 1.0E-5) } }
      for (i in 1:3) { for (j in 1:2) {
        X[i, j, ] ~ dmulti(p[i, j, ], n[i, j]); n[i, j] <- sum(given[i, j, ])
        for (k in 1:4) {
          p[i, j, k] <- odds[i, j, k] / sum(odds[i, j, ]); log(odds[i, j, k]) <- a[k] + b[i, k]
        }
      } }
    }"""
    counts = 2 + rng.poisson(5, (3, 2, 4))
    return Example(code, {"X": counts, "given": counts}, ["a", "b"])


def _growth(rng, n_subjects):
    ages = np.array([8, 8.5, 9, 9.5])
    covariance = 6 * (0.9 + 0.1 * np.eye(4))
    return ages, rng.multivariate_normal(33 + 1.9 * ages, covariance, n_subjects)


def repeated_measures():
    ages, y = _growth(np.random.default_rng(8), 20)
    code = """model {
      for (i in 1:20) { Y[i, 1:4] ~ dmnorm(mu[], Omega[, ]) }
      for (j in 1:4) { mu[j] <- b0 + b1 * age[j] }
      b0 ~ dnorm(0, 0.001); b1 ~ dnorm(0, 0.001)
      Omega[1:4, 1:4] ~ dwish(R[, ], 4); Sigma[1:4, 1:4] <- inverse(Omega[, ])
      for (i in 1:20) { r[i, 1:4] <- Y[i, ] - mu; square[i] <- t(r[i, ]) %*% Omega %*% r[i, ] }
      fit <- sum(square) - 20 * logdet(Omega)
    }"""
    data = {"Y": _hidden(y, 19), "age": ages, "R": np.eye(4)}
    return Example(code, data, ["b0", "b1", "Sigma", "fit"])


def partly_missing_pairs():
    y = np.random.default_rng(9).multivariate_normal([1, 2], [[1, 0.7], [0.7, 1]], 12)
    code = """model {
      for (i in 1:12) { y[i, ] ~ dmnorm.vcov(mu, S) }
      mu ~ dmnorm(c(0, 0), 0.01 * S)
    }"""
    data = {"y": _hidden(y, (0, 0), (1, 1), (2, 1), 3), "S": [[1, 0.7], [0.7, 1]]}
    return Example(code, data, ["mu", "y"])


def correlated_slopes():
    rng, x = np.random.default_rng(10), np.array([8, 15, 22, 29, 36])
    lines = rng.multivariate_normal([106, 6.2], [[110, -1], [-1, 0.3]], 20)
    code = """model {
      for (i in 1:20) {
        b[i, 1:2] ~ dmnorm(centre[], Omega[, ])
        for (j in 1:5) { y[i, j] ~ dnorm(inprod(b[i, ], X[j, ]), tau) }
      }
      centre[1:2] ~ dmnorm(c(0, 0), vague); Omega[1:2, 1:2] ~ dwish(R, 2)
      tau ~ dgamma(0.001, 0.001); sigma <- 1 / sqrt(tau); S <- inverse(Omega)
    }"""
    design = np.column_stack([np.ones(5), x])
    data = {"y": lines @ design.T + rng.normal(0, 6, (20, 5)), "X": design}
    data |= {"R": np.diag([200, 0.2]), "vague": 1e-6 * np.eye(2)}
    return Example(code, data, ["centre", "sigma", "S"])


def growth_curve():
    rng, x = np.random.default_rng(11), np.linspace(1, 31, 27)
    code = """model {
      for (i in 1:27) { y[i] ~ dnorm(a - b * pow(g, x[i]), tau) }
      a ~ dnorm(0, 1.0E-6); b ~ dnorm(0, 1.0E-6); g ~ dunif(0.5, 1); tau ~ dgamma(0.001, 0.001)
    }"""
    y = 2.65 - 0.97 * 0.86**x + rng.normal(0, 0.09, 27)
    return Example(code, {"x": x, "y": y}, inits={"a": 1, "b": 1, "tau": 1, "g": 0.9})


def curves_by_tree():
    rng, x = np.random.default_rng(12), np.array([118, 484, 664, 1004, 1231, 1372, 1582])
    top = np.exp(rng.normal(5.26, 0.22, (5, 1)))
    code = """model {
      for (i in 1:5) {
        for (j in 1:7) { y[i, j] ~ dnorm(f[i, 1] / (1 + f[i, 2] * exp(f[i, 3] * x[j])), tau.y) }
        f[i, 1] <- exp(u[i, 1]); f[i, 2] <- exp(u[i, 2]) - 1; f[i, 3] <- -exp(u[i, 3])
        for (k in 1:3) { u[i, k] ~ dnorm(m[k], tau[k]) }
      }
      tau.y ~ dgamma(0.001, 0.001); sigma.y <- 1 / sqrt(tau.y)
      for (k in 1:3) {
        m[k] ~ dnorm(0, 1.0E-4); tau[k] ~ dgamma(0.001, 0.001); sigma[k] <- 1 / sqrt(tau[k])
      }
    }"""
    y = top / (1 + 8 * np.exp(-0.0028 * x)) + rng.normal(0, 8, (5, 7))
    inits = {"u": np.tile([5, 2, -6], (5, 1)), "m": [5, 2, -6], "tau": [20] * 3, "tau.y": 20}
    return Example(code, {"x": x, "y": y}, ["m", "sigma", "sigma.y"], inits)


def doses():
    x, n = np.linspace(1.69, 1.88, 8), np.full(8, 60)
    code = """model {
      for (i in 1:8) { r[i] ~ dbin(p[i], n[i]); cloglog(p[i]) <- a + b * x[i] }
      a ~ dnorm(0, 1.0E-4); b ~ dnorm(0, 1.0E-4)
    }"""
    return Example(code, {"x": x, "n": n, "r": [5, 12, 19, 30, 48, 55, 59, 60]})


def measurement_error():
    code = """model {
      for (j in 1:3) {
        y[j] ~ dbin(p[j], n[j]); logit(p[j]) <- b[1] + b[2] * x[j]
        x[j] ~ dnorm(4 + 0.8 * z[j], 0.012)
      }
      for (k in 1:2) { b[k] ~ dnorm(0, 0.001) }
    }"""
    return Example(code, {"y": [20, 22, 16], "n": [50, 36, 22], "z": [10, 30, 50]}, ["b", "x"])


def smoothed_rates():
    rng, cohort = np.random.default_rng(13), np.arange(44) % 11 + 1
    code = """model {
      for (i in 1:44) { y[i] ~ dpois(exp(level[cohort[i]]) * years[i]) }
      for (k in 1:2) { expected[k] <- 0; precision[k] <- 1.0E-6 * tau }
      for (k in 3:11) { expected[k] <- 2 * level[k - 1] - level[k - 2]; precision[k] <- tau }
      for (k in 1:11) { level[k] ~ dnorm(expected[k], precision[k]) }
      sigma ~ dunif(0, 1); tau <- 1 / sigma^2
    }"""
    years = rng.uniform(1e4, 3e4, 44)
    data = {"y": rng.poisson(years * np.exp(-8 + 0.12 * cohort)), "years": years, "cohort": cohort}
    return Example(code, data, ["level", "sigma"])


def network():
    code = """model {
      smoker ~ dcat(c(0.6, 0.4)); infection ~ dcat(p.infection[travel, ])
      tumour ~ dcat(p.tumour[smoker, ]); cough ~ dcat(p.cough[smoker, ])
      either <- max(infection, tumour)
      scan ~ dcat(p.scan[either, ]); breathless ~ dcat(p.breathless[either, cough, ])
    }"""

    def table(*chances):
        return np.stack([1 - np.array(chances), chances], -1)

    data = {"travel": 2, "breathless": 2, "p.infection": table(0.02, 0.1)}
    data |= {"p.tumour": table(0.02, 0.15), "p.cough": table(0.25, 0.6), "p.scan": table(0.1, 0.9)}
    data |= {"p.breathless": table([0.1, 0.75], [0.7, 0.9])}
    return Example(code, data, ["smoker", "infection", "tumour", "cough", "either", "scan"])


def pedigree():
    passed = np.array([0, 0.5, 1])
    first, second = passed[:, None], passed[None]
    child = [(1 - first) * (1 - second), first + second - 2 * first * second, first * second]
    code = """model {
      q ~ dunif(0, 1); founder[1] <- (1 - q)^2; founder[2] <- 2 * q * (1 - q); founder[3] <- q^2
      for (i in 1:3) { gene[i] ~ dcat(founder) }
      for (i in 4:7) { gene[i] ~ dcat(inherit[gene[sire[i]], gene[dam[i]], ]) }
      for (i in 1:7) { ill[i] ~ dbern(equals(gene[i], 3)) }
    }"""
    data = {"inherit": np.stack(child, -1), "ill": [0, 0, 0, 0, 0, 0, 1]}
    data |= {"sire": [NA, NA, NA, 1, 1, 4, 6], "dam": [NA, NA, NA, 2, 3, 5, 5]}
    return Example(code, data, ["q", "gene"])


def observed_sums():
    code = """model {
      for (i in 1:6) {
        a[i] ~ dbin(p[1], n1[i]); b[i] ~ dbin(p[2], n2[i]); total[i] ~ dsum(a[i], b[i])
      }
      for (k in 1:2) { p[k] ~ dbeta(2, 2) }
    }"""
    data = {"n1": [20, 5, 15, 2, 25, 10], "n2": [4, 20, 10, 22, 3, 12]}
    return Example(code, data | {"total": [15, 8, 12, 5, 19, 9]}, ["p", "a", "b"])


def censored_covariate():
    rng = np.random.default_rng(14)
    x = rng.lognormal(0, 0.7, 30)
    code = """model {
      for (i in 1:30) { seen[i] ~ dinterval(x[i], 0.7); x[i] ~ dlnorm(m, 2) }
      for (i in 1:30) { y[i] ~ dnorm(b * x[i], 4) }
      m ~ dnorm(0, 0.1); b ~ dnorm(0, 0.1)
    }"""
    data = {"x": np.where(x > 0.7, x, NA), "seen": x > 0.7, "y": x + rng.normal(0, 0.5, 30)}
    return Example(code, data, ["m", "b", "x"])


def censored_mixture():
    rng = np.random.default_rng(15)
    t = rng.exponential(np.repeat([0.5, 8], 20))
    code = """model {
      for (i in 1:40) { late[i] ~ dinterval(t[i], 6); t[i] ~ dexp(rate[slow[i] + 1]) }
      for (i in 1:40) { slow[i] ~ dbern(p) }
      rate[1] ~ dgamma(4, 2); rate[2] ~ dgamma(4, 30); p ~ dbeta(2, 2)
    }"""
    return Example(code, {"t": np.where(t > 6, NA, t), "late": t > 6}, ["rate", "p", "slow"])


def ordered_probit():
    rng = np.random.default_rng(16)
    x = rng.normal(size=50)
    code = """model {
      for (i in 1:50) { level[i] ~ dinterval(z[i], cut[]); z[i] ~ dnorm(b * x[i], 1) }
      for (k in 1:2) { free[k] ~ dnorm(0, 0.25) }
      cut[1:2] <- sort(free); b ~ dnorm(0, 1)
    }"""
    data = {"level": np.digitize(x + rng.normal(size=50), [-0.5, 0.7]), "x": x}
    return Example(code, data, ["cut", "b"])


def population():
    rng = np.random.default_rng(17)
    code = """model {
      size[1] <- 10
      for (t in 1:20) { growth[t] <- r * (1 - size[t] / K); y[t] ~ dpois(size[t]) }
      for (t in 2:20) { size[t] <- size[t - 1] * exp(growth[t - 1]) }
      r ~ dunif(0, 1); K ~ dlnorm(4.5, 4)
    }"""
    y = rng.poisson(100 / (1 + 9 * np.exp(-0.35 * np.arange(20))))
    return Example(code, {"y": y}, ["r", "K"])


def hidden_states():
    y = np.random.default_rng(18).normal(np.repeat([0, 2.5, 0], 5))
    code = """model {
      state[1] ~ dbern(0.5)
      for (t in 2:15) { state[t] ~ dbern(0.15 + 0.7 * state[t - 1]) }
      for (t in 1:15) { y[t] ~ dnorm(shift * state[t], 1) }
      shift ~ dnorm(2, 1)
    }"""
    return Example(code, {"y": y}, ["shift", "state"])


def counting_process():
    times, failed = np.array([1, 2, 2, 3, 4, 5, 5, 6]), np.array([1, 1, 0, 1, 1, 0, 1, 1])
    code = """data {
      for (i in 1:8) { for (j in 1:6) {
        risk[i, j] <- step(time[i] - j); event[i, j] <- failed[i] * equals(time[i], j)
      } }
    }
    model {
      for (j in 1:6) {
        for (i in 1:8) { event[i, j] ~ dpois(risk[i, j] * exp(b * arm[i]) * jump[j]) }
        jump[j] ~ dgamma(0.5, 2); alive[j] <- exp(-sum(jump[1:j]))
      }
      b ~ dnorm(0, 0.5)
    }"""
    return Example(code, {"time": times, "failed": failed, "arm": [0, 1] * 4}, ["b", "alive"])


EXAMPLES = {
    make.__name__: make
    for make in (
        *(mixture, sorted_mixture, change_point, misclassified_covariate, cured_counts),
        *(graded_with_error, multinomial_logit, repeated_measures, partly_missing_pairs),
        *(correlated_slopes, growth_curve, curves_by_tree, doses, measurement_error),
        *(smoothed_rates, network, pedigree, observed_sums, censored_covariate),
        *(censored_mixture, ordered_probit, population, hidden_states, counting_process),
    )
}

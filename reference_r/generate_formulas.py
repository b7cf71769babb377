"""Write cases/formulas.cases: random formulas whose model matrices R and pylsmeans must share."""

import random
from pathlib import Path

COUNT = 400
HEADER = """\
# Written by reference_r/generate_formulas.py. A case compares the names of the columns, in order,
# and each column's product with an irregular vector.
oracle R 4.5.0
attach splines
library pylsmeans

let d
R  i <- 1:60
   d <- data.frame(y=cos(i), a=c("u", "V", "w")[i %% 3 + 1], x=2 + sin(i^2), z=(i * 7) %% 11 + 1,
     b=factor(c("lo", "hi")[(i %/% 4) %% 2 + 1], c("lo", "hi")), k=(i %/% 2) %% 3 * 10,
     o=ordered(c("S", "M", "L", "XL")[(i %/% 3) %% 4 + 1], c("S", "M", "L", "XL")), l=i %% 5 < 2)
   d$z[c(5, 33)] <- NA
   d$a[12] <- NA
   d[["my var"]] <- sqrt(i)
   d$f.g <- factor(c("p", "q")[(i %/% 7) %% 2 + 1])
   d
PY i = np.arange(1, 61)
   d = pd.DataFrame({"y": np.cos(i), "a": np.array(["u", "V", "w"], dtype=object)[i % 3],
     "x": 2 + np.sin(i**2), "z": (i * 7) % 11 + 1.0,
     "b": pd.Categorical.from_codes((i // 4) % 2, ["lo", "hi"]), "k": (i // 2) % 3 * 10,
     "o": pd.Categorical.from_codes((i // 3) % 4, ["S", "M", "L", "XL"], True), "l": i % 5 < 2,
     "my var": np.sqrt(i), "f.g": np.array(["p", "q"])[(i // 7) % 2]})
   d.loc[[4, 32], "z"] = np.nan
   d.loc[11, "a"] = None
   d
let digest
R  invisible(icuSetCollate(locale="en_US"))
   function(text, ...) { X <- model.matrix(as.formula(text), d, ...); colSums(X * sin(1:nrow(X))) }
PY lambda text, **more: (X := model_matrix(text, d, **more)).T @ np.sin(np.arange(1, len(X) + 1))
"""
PLAIN = ["a", "b", "o", "l", "x", "z", "f.g", "`my var`"]
COMPUTED = """\
factor(k); ordered(k); relevel(b, "hi"); relevel(factor(k), ref = 3); I(x^2); log(x + 1)
interaction(a, b); poly(x, 2); poly(x, 3, raw = TRUE); poly(x, k, degree = 2); ns(x, 3); scale(z)
ns(z, knots = c(3, 7)); bs(x, df = 5); bs(z, degree = 2, knots = 6); sqrt(z); cbind(x, z); I(x > 2)
cut(x, 3); I(x - mean(x)); as.numeric(o); ifelse(l, x, -z); ns(x, 2, intercept = TRUE); exp(-x/2)
scale(x, scale = FALSE); I(a == "u"); factor(k, levels = c(20, 0, 10)); log(z, 2); pmin(x, z)
cut(z, c(1, 4, 11), include.lowest = TRUE); I(k %in% c(0, 20) & !l); ns(k, 2); abs(x - 2)"""
CODINGS = ["contr.sum", "contr.helmert", "contr.poly", "contr.SAS", "contr.treatment"]


def expression(rng: random.Random, depth: int, pool: list[str]) -> str:
    """A random right-hand side."""
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(pool)
    operator = rng.choice(["+", "+", "+", "*", "*", ":", ":", "/", "%in%", "-", "^"])
    left, right = expression(rng, depth - 1, pool), expression(rng, depth - 1, pool)
    if operator == "^":
        return f"({left} + {right})^{rng.choice([2, 3])}"
    return f"({left} {operator} {right})" if rng.random() < 0.5 else f"{left} {operator} {right}"


def case(rng: random.Random, number: int) -> str:
    """One case, with a random coding for some of the plain factors."""
    computed = [part.strip() for part in COMPUTED.replace("\n", ";").split(";")]
    pool = rng.sample(PLAIN, 3) + rng.sample(computed, rng.choice([0, 1, 1, 2]))
    right = expression(rng, rng.choice([1, 2, 2, 3]), pool)
    if number % 40 == 0:
        right = rng.choice([".", ". - z", ". + a:b", ".^2 - o"])
    ending = rng.choice(["", "", "", " - 1", " + 0", " - 1 + 1", " + offset(z)"])
    formula = f"y ~ {right} + {pool[0]}{ending}"
    coding = rng.choice(CODINGS)
    if pool[0] in ("a", "b", "o") and rng.random() < 0.7:
        r, python = f'list({pool[0]}="{coding}")', f'{{"{pool[0]}": "{coding}"}}'
        calls = f"'{formula}', contrasts.arg={r}", f"'{formula}', contrasts={python}"
    else:
        calls = f"'{formula}'", f"'{formula}'"
    return f"case {number}\nR  digest({calls[0]})\nPY digest({calls[1]})\n"


if __name__ == "__main__":
    generator = random.Random(1)
    text = HEADER + "\n" + "".join(case(generator, n) for n in range(1, COUNT + 1))
    (Path(__file__).parent / "cases" / "formulas.cases").write_text(text, encoding="utf-8")

import dataclasses
import json
import shutil
from functools import cache

import numpy as np
import pytest
from cases import FAMILIES, problem_of
from deploying.deployed import STRICT, errors_of, in_c, in_octave, observations, octave, output_of
from families.rayleigh import Rayleigh
from scipy import stats
from scipy.io import loadmat

import jde_lp
from jde_lp import Bernoulli, EffectSize, Grid, InputError, NormalMean, NormalVariance, deploying
from jde_lp.api import result
from jde_lp.api.result import record_of
from jde_lp.deploying import patches
from jde_lp.dynamics import dynamics_of
from jde_lp.dynamics.recursion import Argument
from jde_lp.running.rule import Regions, Rule

needs_c = pytest.mark.skipif(not (shutil.which("cc") and shutil.which("c++")), reason="no C and C++ compiler")
needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="no Octave")
pytestmark = pytest.mark.filterwarnings("ignore:In .* runs, such as run")

NAMES = ['*/ "a\\ ??/ %d\n', "it's größer {{ p }} ...\\"]
UNKNOWN = NormalMean(stats.expon())
OTHERS = {
    "effect-size": lambda: problem_of(EffectSize(2.0), 6, (0.0, 0.2), (stats.uniform(1, 1), 0.2)),
    "unknown-variance": lambda: problem_of(UNKNOWN, 4, (0.0, 0.2), (2.0, 0.2), grid=Grid(points=[12, 8])),
    "complex": lambda: problem_of(NormalVariance(), 6, (1.0, 0.2), (stats.uniform(3, 2), 0.2), means=[1 - 2j] * 2),
    "batches": lambda: problem_of(NormalMean(1), 12, (0.0, 0.1), (1.0, 0.1), batch=3, min_samples=6),
}


@pytest.fixture(scope="module", autouse=True)
def tabulated_once():
    with pytest.MonkeyPatch.context() as patch:
        once = cache(deploying.tables_of)
        patch.setattr(deploying, "tables_of", lambda record: (once(record)[0], list(once(record)[1])))
        yield


@pytest.fixture(scope="module")
def design_of(small_design, shipped):
    @cache
    def design(case):
        if case == "coins":
            return tossing()
        if case == "two-arms":
            return jde_lp.design(problem_of(EffectSize(arms=2), 3, (0.0, 0.3), (3.0, 0.3)))
        if case == "own":
            return jde_lp.design(problem_of(Rayleigh(), 3, (1.0, 0.3), (3.0, 0.3)))
        if case in OTHERS:
            return jde_lp.design(OTHERS[case]())
        return small_design(case) if case in FAMILIES else shipped(case)

    return design


def tossing():
    """A rule that tosses a coin before any observation, and again after the first."""
    problem = problem_of(Bernoulli(), 2, (stats.beta(1, 9), 0.3), (stats.beta(9, 1), 0.3))
    hypotheses = [dataclasses.replace(h, name=name) for h, name in zip(problem.hypotheses, NAMES, strict=True)]
    design = jde_lp.design(dataclasses.replace(problem, hypotheses=hypotheses))
    regions = [Regions((np.array(e),), np.array(c)) for e, c in (([], [3]), ([], [4]), ([0.5], [0, 1]))]
    rule = Rule(regions, np.array([[0.2, 0.3, 0.5], [0.25, 0.25, 0.5]]))
    return result.design_of(dataclasses.replace(record_of(design), rule=rule))


CASES = [*FAMILIES, *OTHERS, "coins", "five_looks"]


@pytest.mark.parametrize("run", [pytest.param(in_c, marks=needs_c), pytest.param(in_octave, marks=needs_octave)])
@pytest.mark.parametrize("case", CASES)
def test_a_deployed_rule_does_what_apply_does(design_of, case, run, tmp_path):
    design, runs = design_of(case), 300 if run is in_c else 20
    x = np.r_[observations(design, runs), observations(design, runs, far=5)]
    errors = errors_of(run(design, x, tmp_path), design, x)
    near, far = dynamics_of(design.problem).recursion().tolerances
    assert errors[:runs].max() <= near
    assert errors[runs:].max() <= far


@needs_c
@pytest.mark.parametrize("compiler", [["cc", "-std=c99"], ["c++", "-x", "c++"]])
def test_headers_live_together_and_keep_their_promises(design_of, compiler, tmp_path):
    design_of("coins").deploy(tmp_path / "a.h")
    design_of("five_looks").deploy(tmp_path / "b.h", prefix="other")
    (tmp_path / "unused.c").write_text('#include "a.h"\n#include "b.h"\nint unused;\n')
    (tmp_path / "main.c").write_text("""
        #include <assert.h>
        #include <stdio.h>
        #include "a.h"
        #include "b.h"
        #include "a.h"
        int main(void) {
            jde_state s;
            other_state t;
            double one = 1, half = 0.5, none = NAN, estimate;
            int k, seen[2][3] = {{0}};
            other_start(&t);
            assert(other_step(&t, &none, 0) == OTHER_INVALID && other_step(&t, &one, 7) == OTHER_GO_ON);
            jde_start(&s);
            assert(jde_step(&s, &half, 0.9) == JDE_INVALID && jde_step(&s, &one, 1) == JDE_INVALID && s.n == 0);
            assert(jde_step(&s, &one, 0.9) == JDE_GO_ON && isnan(jde_estimate(&s)) && jde_step(&s, &one, 0) == 1);
            estimate = jde_estimate(&s);
            assert(fabs(estimate - 11.0 / 12) < 1e-5);
            assert(jde_step(&s, &none, 0) == 1 && s.n == 2 && jde_estimate(&s) == estimate);
            for (k = 0; k < 80; k++) { /* one number serves both coins */
                int d;
                jde_start(&s);
                d = jde_step(&s, &one, (k + 0.5) / 80);
                seen[s.n][d + 1]++;
            }
            assert(seen[0][1] == 16 && seen[0][2] == 24 && seen[1][0] == 20 && seen[1][1] == 10 && seen[1][2] == 10);
            printf("%s|%s|%s", jde_name(0), jde_name(1), jde_name(-1));
            return 0;
        }
    """)
    output_of(tmp_path, *compiler, *STRICT, "main.c", "unused.c", "-o", "main", "-lm")
    assert output_of(tmp_path, "./main").split("|") == [*NAMES, ""]


@needs_octave
def test_the_function_gives_names_and_refuses_impossible_data(design_of, tmp_path):
    design_of("coins").deploy(tmp_path / "lot.m")
    script = """
        for x = {[1 0.5], [1 2i], NaN, 'a', ones(2)}
            try, lot(x{1}, [], [0.9 0.9]); catch fault, printf('%s|', fault.identifier); end
        end
        printf('%s|%s', lot([], [], 0).name, lot([1; 1; 7], [], [0.9 0.9 0.9]).name);
    """
    assert octave(tmp_path, script).split("|") == ["jde:observation"] * 5 + NAMES


def test_the_command_writes_the_same_tables_as_json_and_as_mat(design_of, cli, tmp_path):
    design = design_of("bernoulli")
    design.save(tmp_path / "d.npz")
    assert cli("deploy", "d.npz", "-o", "t.json", "--json")["bytes"] == (tmp_path / "t.json").stat().st_size
    assert "--prefix is for a C header" in cli("deploy", "d.npz", "-o", "t.mat", "--prefix", "a")
    tables, mat = json.loads((tmp_path / "t.json").read_text()), loadmat(tmp_path / "t.mat", squeeze_me=True)
    assert (tables["format"], tables["format_version"], tables["names"]) == ("jde-lp rule", 1, ["h0", "h1"])
    for name, table in tables.items():
        assert np.ravel(mat[name]).tolist() == np.ravel(table).tolist()
    last = record_of(design).rule.regions[-1]
    assert tables["edges"][tables["first_edge"][-2] :] == last.edges[0].tolist()
    assert tables["choices"][tables["first_choice"][-2] :] == last.choice.tolist()


@pytest.mark.parametrize(
    ("case", "file", "prefix", "words"),
    [
        ("two-arms", "rule.h", "jde", "two arms"),
        ("mean_difference", "rule.json", "jde", "two arms"),
        ("own", "rule.m", "jde", "only the built-in families"),
        ("five_looks", "rule.c", "jde", "End its name in .h"),
        ("five_looks", "rule.h", "a b", "prefix must be a letter"),
        ("five_looks", "my-rule.m", "jde", "must be a letter"),
        ("five_looks", "sum.m", "jde", "needs the name 'sum'"),
    ],
)
def test_refusals_say_why_and_write_nothing(design_of, case, file, prefix, words, tmp_path):
    with pytest.raises(InputError, match=words):
        design_of(case).deploy(tmp_path / file, prefix=prefix)
    assert not list(tmp_path.iterdir())


def test_an_estimator_that_is_too_rough_is_left_out_and_not_guessed(monkeypatch):
    monkeypatch.setattr(patches, "_MOST_VALUES", 3000)
    rng, argument = np.random.default_rng(0), Argument("t", -10, 10, 0, 1)
    found, is_whole = patches.patches_of(
        lambda n, at: at[0] + (at[0] > 1e-6) * rng.random(at.shape[1]),
        np.array([1]),
        [argument],
        np.zeros(1),
        (1e-4,) * 2,
    )
    assert not is_whole
    assert 0 <= max(patch.box[1, 1] for patch in found) < 1e-5

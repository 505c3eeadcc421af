"""The form against the model file that it writes."""

import itertools
import math
import pickle
import random
from dataclasses import replace

import pytest
import tomlkit

import jde_lp
from jde_lp.formats.model_file import problem_to_dict, shipped_models
from jde_lp.web.form import tables
from jde_lp.web.form.differences import change_between, differences
from jde_lp.web.form.draft import Draft, draft_in, link_of, pins_in
from jde_lp.web.form.entries import WHOLE
from jde_lp.web.form.fields import key_field
from jde_lp.web.form.questions import OWN, QUESTIONS
from jde_lp.web.form.variations import variations
from jde_lp.web.work import jobs, mending

INF = math.inf


def opened(question, **typed):
    return draft_in(f"question={question}").with_entries(**typed)


def schedule_in(draft):
    return {key: draft.model[key] for key in ("looks", "batch", "horizon", "inflation") if key in draft.model}


def shipped_draft(name):
    return Draft.of(shipped_models()[name].read_text(encoding="utf-8"))


@pytest.fixture
def problem_of(tmp_path):
    def read(text):
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return jde_lp.load_problem(tmp_path / "model.toml")

    return read


@pytest.mark.parametrize("name", sorted(QUESTIONS.keys() - {"signal", "symbols"}))
def test_each_question_opens_with_a_design_that_saves_samples(name, problem_of):
    draft = opened(name)
    design = jde_lp.design(problem_of(draft.text), deterministic=draft.deterministic)
    assert design.expected_samples < 0.9 * design.fixed_samples


@pytest.mark.parametrize(("name", "shipped"), [("signal", "shift_in_mean"), ("symbols", "ask4")])
def test_the_papers_examples_are_the_shipped_ones(name, shipped, problem_of):
    assert problem_of(QUESTIONS[name].model) == jde_lp.load_problem(shipped)


@pytest.mark.parametrize("name", QUESTIONS)
def test_each_question_has_its_own_words_and_actions(name, problem_of):
    problem = problem_of(QUESTIONS[name].model)
    assert problem.words.sample and problem.words.theta and all(h.action for h in problem.hypotheses)
    assert Draft.of(tables.text_of(problem_to_dict(problem))).question is QUESTIONS[name]


def other_entries(draft, name):
    """Sensible ones, each as the form itself would show it."""
    sizes = {
        "looks": ["3", "every 1000" if "exposure" in draft.fields else "every 10"],
        "horizon": ["5000"],
        "inflation": ["1.35"],
        "allocation": ["2:1"],
    }
    sizes |= {"exposure": ["250"], "treatments": ["3"], "start": ["2030-01-31"], "subjects": ["2000"]}
    sizes |= {"accrual": ["40"], "median": ["9"], "dropout_time": ["12"], "lower": ["-inf, 2"], "upper": ["2.5, 2"]}
    return (
        list(draft.fields[name].choices) or sizes.get(name) or [f"{float(draft.entries[name] or 0) * 0.9 or 0.01:.6g}"]
    )


@pytest.mark.parametrize("name", QUESTIONS)
def test_the_model_file_says_what_was_typed_and_nothing_else(name, problem_of):
    first = opened(name)
    needed = [key for key in ("accrual", "subjects", "median", "dropout_time") if key in first.fields]
    timed = first.with_entries(**dict.fromkeys(needed, "1500"))
    ruled = Draft.of(first.with_entries(looks="2", horizon="5000", upper="3, 2").text, first.question)
    for key, field in first.fields.items():
        draft = {("timeline",): timed, ("rule",): ruled}.get(field.path[:1], first)
        for typed in other_entries(draft, key):
            after = draft.with_entries(**{key: typed})
            outranked = {"inflation": ""} if after.entries["horizon"] else {}
            assert Draft.of(after.text, draft.question).entries == draft.entries | {key: typed} | outranked
            assert problem_of(after.text).names == problem_of(draft.text).names


@pytest.mark.parametrize("name", QUESTIONS)
def test_typing_key_by_key_in_any_order_gives_one_model_and_rewrites_no_field(name):
    rng, first = random.Random(name), opened(name)
    wanted = {key: rng.choice(other_entries(first, key)) for key in first.fields}
    draft = first
    for key in rng.sample(list(wanted), len(wanted)):
        for typed in itertools.accumulate(wanted[key], initial=""):
            before, draft = draft, draft.with_entries(**{key: typed})
            assert draft.entries == before.entries | {key: typed}
            assert draft.text
    assert draft.text == first.with_entries(**wanted).text != first.text
    assert draft.with_entries(**first.entries) == first


def test_a_value_that_is_only_written_otherwise_leaves_the_model_alone():
    draft = opened("rates", alpha="2.5 %", power="90", baseline="0,3", effect="10 points")
    assert (draft.text, draft.reading.faults) == (QUESTIONS["rates"].model, {})


@pytest.mark.parametrize(
    ("question", "name", "typed", "value", "said"),
    [
        ("lot", "null", "0.65", 0.0065, "0.65 %, or 1 in 153.8"),
        ("ab-test", "baseline", "0.65%", 0.0065, "0.65 %, or 1 in 153.8"),
        ("rates", "baseline", "0.65", 0.65, "65 %"),
        ("rates", "effect", "-5", -0.05, "30 % → 25 %"),
        ("ab-test", "effect", "+20 %", 1.2, "5 % → 6 %"),
        ("ab-test", "allocation", "1:1", 1, "50 % against 50 % control"),
        ("ab-test", "allocation", "50%", 1, "50 % against 50 % control"),
        ("ab-test", "allocation", "20/80", 0.25, "20 % against 80 % control"),
        ("ab-test", "looks", "25,000, 50,000", [25000, 50000], "At 25,000 and 50,000 visitors"),
        ("ab-test", "looks", "25 000 50 000", [25000, 50000], "At 25,000 and 50,000 visitors"),
        ("ab-test", "looks", "25k and 50k", [25000, 50000], "At 25,000 and 50,000 visitors"),
        ("ab-test", "looks", "100,200,300", [100, 200, 300], "At 100; 200 and 300 visitors"),
        ("ab-test", "looks", "1/3 2/3", [1 / 3, 2 / 3, 1], "At 33.33 %; 66.67 % and 100 % of the most"),
        ("ab-test", "horizon", "80.000", 80000, "80,000"),
        ("reliability", "null", "4,000 h", 0.00025, "4,000 hours"),
    ],
)
def test_numbers_are_read_as_people_type_them_and_said_back(question, name, typed, value, said):
    reading = opened(question, **{name: typed}).reading
    assert reading.values[name] == pytest.approx(value)
    assert (reading.said[name].replace("\N{NO-BREAK SPACE}", " "), reading.faults) == (said, {})


@pytest.mark.parametrize(
    ("question", "typed", "regions"),
    [
        ("means", {"effect": "-3"}, [[0, INF], [-INF, -3]]),
        ("means", {"effect": "0.5", "null": "−2"}, [[-INF, -2], [0.5, INF]]),
        ("means", {"effect": "-3", "sides": "2"}, [[0, 0], [[-INF, -3], [3, INF]]]),
        ("survival", {"effect": "0.8", "sides": "2"}, [[1, 1], [[0, 0.8], [1.25, INF]]]),
        ("rates", {"effect": "0", "null": "0.1"}, [[0.1, 1], [-1, 0]]),
        ("survival", {"null": "1.3", "effect": "1"}, [[1.3, INF], [0, 1]]),
        ("ab-test", {"effect": "5%"}, [[0, 1], [1.05, INF]]),
        ("lot", {"null": "1 %"}, [[0, 0.01], [0.08, 1]]),
        ("reliability", {"null": "4,000"}, [[0, 0.00025], [0.001, INF]]),
    ],
)
def test_the_fields_words_become_regions(question, typed, regions):
    assert [table["region"] for table in opened(question, **typed).model["hypothesis"]] == regions


@pytest.mark.parametrize(
    ("question", "typed", "effect", "action"),
    [
        ("ab-test", {}, 1.2, "Ship the variant"),
        ("ab-test", {"sides": "2"}, 0.84, "Stop: the variant’s rate is lower"),
        ("ab-test", {"sides": "2", "effect": "-10"}, 1.2, "Stop: the variant’s rate is higher"),
        ("ab-test", {"effect": "-10"}, 0.84, "Stop: the variant’s rate is lower"),
        ("rates", {"effect": "0", "null": "0.1"}, 0, "Stop: non-inferior (lower is better)"),
    ],
)
def test_the_actions_follow_the_question(question, typed, effect, action, problem_of):
    assert problem_of(opened(question, **typed).text).action(1, effect) == action


def test_the_objective_follows_its_own_rate_and_comments_stay():
    draft = opened("single-arm", null="0.4").with_entries(effect="0.6")
    assert draft.model["objective"] == {"at": [0.4]}
    assert "# the fewest patients" in draft.text


def test_the_null_stays_the_first_when_its_limit_becomes_the_larger(problem_of):
    draft = shipped_draft("five_looks").with_entries(alpha="0.1")
    assert [hypothesis.null for hypothesis in problem_of(draft.text).hypotheses] == [True, False]


@pytest.mark.parametrize(
    ("typed", "schedule"),
    [
        ({"horizon": "80"}, {"looks": [22, 44, 66, 80]}),
        ({"horizon": "130"}, {"looks": [22, 44, 66, 88, 110, 130]}),
        ({"inflation": "1.2"}, {"looks": [22, 44, 66, 88, 110]}),
        ({"looks": "3", "inflation": "1.2x"}, {"looks": 3, "inflation": 1.2}),
        ({"looks": "every 10", "horizon": "110", "inflation": "2"}, {"batch": 10, "horizon": 110}),
        ({"looks": "every 50", "horizon": "110"}, {"looks": [50, 100, 110]}),
        ({"looks": "50%, 75%, 100%", "horizon": "120"}, {"looks": [0.5, 0.75, 1.0], "horizon": 120}),
        ({"looks": ""}, {}),
    ],
)
def test_the_schedules_keys_never_contradict_each_other(typed, schedule, problem_of):
    draft = shipped_draft("five_looks").with_entries(**typed)
    assert schedule_in(draft) == schedule
    problem_of(draft.text)


def test_time_on_test_is_typed_in_hours():
    assert schedule_in(opened("reliability", exposure="250", horizon="30,000")) == {"horizon": 120}
    assert schedule_in(opened("reliability", looks="10,000; 30,000")) == {"looks": [20, 60]}


@pytest.mark.parametrize(
    ("question", "typed", "name", "said"),
    [
        ("means", {"alpha": "500"}, "alpha", "between 0 and 1"),
        ("means", {"power": ""}, "power", "Enter a number"),
        ("means", {"power": "1"}, "power", "no more than α"),
        ("means", {"effect": "nan"}, "effect", "Enter a number"),
        ("means", {"null": "4"}, "effect", "must differ"),
        ("means", {"looks": "2.5"}, "looks", "whole number"),
        ("means", {"looks": "50, 40"}, "looks", "must rise"),
        ("means", {"looks": "every week"}, "looks", "how many come"),
        ("means", {"horizon": "3"}, "looks", "do not fit"),
        ("means", {"inflation": "0.9"}, "inflation", "at least 1"),
        ("means", {"futility": "other"}, "futility", "from the list"),
        ("rates", {"baseline": "0.95"}, "effect", "to 105"),
        ("lot", {"null": "9"}, "effect", "above “Acceptable quality"),
        ("reliability", {"effect": "3000"}, "effect", "below “Target MTBF"),
        ("reliability", {"looks": "every 700"}, "looks", "steps of 500"),
    ],
)
def test_a_fault_stands_beside_its_field(question, typed, name, said):
    faults = opened(question, **typed).reading.faults
    assert list(faults) == [name]
    assert said in faults[name]


@pytest.mark.parametrize(
    ("question", "typed", "looks"),
    [
        ("single-arm", {"horizon": "20"}, "4"),
        ("ab-test", {"looks": "10,000, 20,000, 30,000"}, "every 10,000"),
        ("means", {"looks": "50, 80"}, "189, 303"),
    ],
)
def test_one_mend_gives_a_design_that_saves_samples(question, typed, looks, problem_of):
    draft = opened(question, **typed)
    with pytest.raises(jde_lp.InfeasibleError) as raised:
        jde_lp.design(problem_of(draft.text), deterministic=draft.deterministic)
    found = dict(mending.mend(pickle.loads(pickle.dumps(replace(draft))), raised.value.horizon, lambda _: None))["mend"]
    mended = draft.with_entries(**found.entries)
    design = jde_lp.design(problem_of(mended.text), deterministic=mended.deterministic)
    assert mended.entries["looks"] == looks
    assert jobs.figures_of(design) == found.figures
    assert design.expected_samples < 0.9 * design.fixed_samples


def test_a_field_can_change_beside_one_that_is_shut():
    draft = shipped_draft("budget").with_entries(alpha="10%")
    assert (draft.entries["power"], draft.model["hypothesis"][0]["max_error"]) == (None, 0.1)


def test_an_optional_table_comes_and_goes_with_its_keys():
    field = key_field("points", "Points", ("grid", "points"), WHOLE, empty="automatic")
    model = tomlkit.parse(text := QUESTIONS["means"].model)
    assert field.text_in(model) == ""
    field.write(model, {"points": 50})
    assert tables.read(model.as_string()) == tables.read(text) | {"grid": {"points": 50}}
    field.write(model, {"points": None})
    assert tables.read(model.as_string()) == tables.read(text)


def test_keys_in_any_letter_case():
    draft = Draft.of(shipped_draft("phase_two").text.replace("horizon", "Horizon").replace("max_error", "MAX_ERROR"))
    assert draft.with_entries(horizon="50", alpha="0.1").text.count("Horizon = 50") == 1
    assert (draft.entries["horizon"], draft.entries["power"]) == ("43", "0.8")


@pytest.mark.parametrize("text", ["", "= 1", "hypothesis = 3\nlooks = []", "likelihood = 1\n[[hypothesis]]\nname = []"])
def test_a_model_of_any_shape_has_a_form(text):
    for question in QUESTIONS.values():
        draft = Draft.of(text, question)
        assert not draft.entries.get("alpha")
        assert differences([draft, draft.with_entries(**dict.fromkeys(draft.entries, "3"))])


def test_a_model_that_outgrows_its_question_gets_the_general_form():
    lot = opened("lot")
    assert Draft.of(lot.text.replace("0.02", "0.01"), lot.question).question is lot.question
    assert Draft.of(lot.text.replace("bernoulli", "poisson"), lot.question).question is OWN


@pytest.mark.parametrize("name", shipped_models())
def test_the_text_of_a_saved_model_is_that_model(name, problem_of):
    problem = jde_lp.load_problem(name)
    assert problem_of(tables.text_of(problem_to_dict(problem))) == problem


def test_a_link_holds_the_draft_and_the_pins():
    draft = Draft.of(opened("lot").text + '# a & b = "100 % + θ"\n').with_entries(alpha="5 &", deterministic="")
    pins = [opened("means", effect="2"), opened("single-arm")]
    link = link_of(draft, pins)
    assert (draft_in(link), pins_in(link)) == (draft, pins)
    assert draft_in("question=../other&pin=%") is None


def test_the_model_file_carries_the_choice_of_coins():
    for question, box in itertools.product(("lot", "means"), ("", "on")):
        assert Draft.of(opened(question, deterministic=box).text).deterministic == bool(box)
    assert draft_in("question=means&deterministic=1").deterministic


def test_every_difference_is_listed_once():
    first = opened("own")
    second = Draft.of(first.text.replace("a = 2,", "a = 3,"), OWN).with_entries(mse1="0.3", deterministic="on")
    found = differences([first, second, first.with_entries(error0="5%")])
    assert list(found) == ["MSE if raised", "Coin flips", "prior of hypothesis 2"]
    assert [text[:6] for text in found["prior of hypothesis 2"]] == ["{a = 2", "{a = 3", "{a = 2"]
    narrower = Draft.of(opened("lot").text.replace("[0, 0.02]", "[0.01, 0.02]")).with_entries(effect="9")
    assert list(differences([opened("lot"), narrower])) == ["Rejectable quality, LTPD, %", "region of hypothesis 1"]


def test_variations_are_said_in_the_forms_words():
    draft = shipped_draft("five_looks")
    assert [change_between(draft, other) for _, other in variations(draft, 110)] == [
        "Looks: 22, 44, 66, 88, 110 → 6; Most observations: automatic → 110",
        "Looks: 22, 44, 66, 88, 110 → 4; Most observations: automatic → 110",
        "Looks: 22, 44, 66, 88, 110 → every 22; Most observations: automatic → 132",
        "Significance level α: 0.05 → 0.06",
        "Power: 0.95 → 0.94",
    ]

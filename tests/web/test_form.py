"""The form against the model file that it writes."""

import math
from dataclasses import replace

import pytest

import jde_lp
from jde_lp.formats.model_file import problem_to_dict, shipped_models
from jde_lp.web.form import tables
from jde_lp.web.form.draft import Draft, draft_in, link_of, pins_in
from jde_lp.web.form.entries import BadEntry
from jde_lp.web.form.questions import OWN, QUESTIONS
from jde_lp.web.form.variations import differences, variations

INF = math.inf


def opened(question, **typed):
    draft = draft_in(f"question={question}")
    for name, text in typed.items():
        draft = draft.with_entry(name, text)
    return draft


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
def test_each_field_reads_back_what_was_typed_and_changes_no_other(name, problem_of):
    draft = opened(name)
    assert Draft.of(draft.text).question is QUESTIONS[name]
    for key, field in draft.fields.items():
        before = draft.entries[key]
        numbers = {"looks": ["3", "every 2"], "horizon": ["500"], "inflation": ["1.3"], "allocation": ["2"]}
        for typed in list(field.choices) or numbers.get(key) or [f"{float(before or 0) * 0.9 or 0.01:.6g}"]:
            after = draft.with_entry(key, typed)
            others = after.entries.keys() - {key, "horizon", "inflation"}
            assert after.entries[key] == typed
            assert [after.entries[other] for other in others] == [draft.entries[other] for other in others]
            assert problem_of(after.text).names == problem_of(draft.text).names


@pytest.mark.parametrize(
    ("question", "typed", "regions"),
    [
        ("means", {"effect": "-3"}, [[0, INF], [-INF, -3]]),
        ("means", {"effect": "0.5", "null": "−2"}, [[-INF, -2], [0.5, INF]]),
        ("means", {"effect": "-3", "sides": "2"}, [[0, 0], [[3, INF], [-INF, -3]]]),
        ("survival", {"effect": "0.8", "sides": "2"}, [[1, 1], [[1.25, INF], [0, 0.8]]]),
        ("survival", {"null": "1.3", "effect": "1"}, [[1.3, INF], [0, 1]]),
        ("ab-test", {"effect": "5%"}, [[0, 1], [1.05, INF]]),
        ("lot", {"null": "1 %"}, [[0, 0.01], [0.08, 1]]),
        ("reliability", {"null": "4,000"}, [[0, 0.00025], [0.001, INF]]),
    ],
)
def test_the_fields_words_become_regions(question, typed, regions):
    assert [table["region"] for table in opened(question, **typed).model["hypothesis"]] == regions


def test_the_objective_follows_its_rate_and_comments_stay():
    draft = opened("single-arm", null="0.1")
    assert draft.model["objective"] == {"at": [0.1]}
    assert "# the fewest patients" in draft.text


def test_the_null_stays_the_first_when_its_limit_becomes_the_larger(problem_of):
    draft = shipped_draft("five_looks").with_entry("alpha", "0.1")
    assert [hypothesis.null for hypothesis in problem_of(draft.text).hypotheses] == [True, False]


@pytest.mark.parametrize(
    ("name", "typed", "schedule"),
    [
        ("horizon", "80", {"looks": [22, 44, 66, 80]}),
        ("looks", "3", {"looks": 3, "horizon": 110}),
        ("looks", "every 10", {"batch": 10, "horizon": 110}),
        ("looks", "50%, 100%", {"looks": [0.5, 1.0], "horizon": 110}),
        ("inflation", "1.2", {"looks": [0.2, 0.4, 0.6, 0.8, 1.0], "inflation": 1.2}),
    ],
)
def test_the_schedules_keys_never_contradict_each_other(name, typed, schedule, problem_of):
    draft = shipped_draft("five_looks").with_entry(name, typed)
    assert {key: draft.model[key] for key in draft.model.keys() - {"likelihood", "hypothesis"}} == schedule
    problem_of(draft.text)


@pytest.mark.parametrize(
    ("name", "typed", "said"),
    [
        ("alpha", "5", "between 0 and 1"),
        ("alpha", "0,050", "Use a point"),
        ("power", "", "Enter a number"),
        ("effect", "nan", "Enter a number"),
        ("effect", "0", "must differ"),
        ("looks", "2.5", "whole number"),
        ("futility", "other", "from the list"),
    ],
)
def test_bad_entries(name, typed, said):
    with pytest.raises(BadEntry, match=said):
        opened("means", **{name: typed})


def test_keys_in_any_letter_case():
    draft = Draft.of(shipped_draft("phase_two").text.replace("horizon", "Horizon").replace("max_error", "MAX_ERROR"))
    assert draft.with_entry("horizon", "50").with_entry("alpha", "0.1").text.count("Horizon = 50") == 1
    assert (draft.entries["horizon"], draft.entries["power"]) == ("43", "0.8")


@pytest.mark.parametrize("text", ["", "= 1", "hypothesis = 3\nlooks = []", "likelihood = 1\n[[hypothesis]]\nname = []"])
def test_a_model_of_any_shape_has_a_form(text):
    for question in QUESTIONS.values():
        draft = Draft.of(text, question)
        assert not draft.entries.get("alpha")
        assert "Looks" in draft.settings


def test_a_model_that_outgrows_its_question_gets_the_general_form():
    lot = opened("lot")
    assert Draft.of(lot.text.replace("0.02", "0.01"), lot.question).question is lot.question
    assert Draft.of(lot.text.replace("bernoulli", "poisson"), lot.question).question is OWN


@pytest.mark.parametrize("name", shipped_models())
def test_the_text_of_a_saved_model_is_that_model(name, problem_of):
    problem = jde_lp.load_problem(name)
    assert problem_of(tables.text_of(problem_to_dict(problem))) == problem


def test_a_link_holds_the_draft_and_the_pins():
    draft = replace(opened("lot"), text=opened("lot").text + '# a & b = "100 % + θ"\n')
    pins = [opened("means", effect="2"), opened("single-arm")]
    link = link_of(draft, pins)
    assert (draft_in(link), pins_in(link)) == (draft, pins)
    assert draft_in("question=../other&pin=%") is None


def test_variations_are_said_in_the_forms_words():
    draft = shipped_draft("five_looks")
    assert [differences(draft, other) for _, other in variations(draft, 110)] == [
        "Looks: 22, 44, 66, 88, 110 → 6",
        "Looks: 22, 44, 66, 88, 110 → 4",
        "Looks: 22, 44, 66, 88, 110 → 26, 53, 79, 106, 132; Most observations: 110 → 132",
        "Significance level α: 0.05 → 0.06",
        "Power: 0.95 → 0.94",
    ]

from pathlib import Path

import pytest

from pipelines.cases.loading import dump_case, load_case, parse_overrides
from surrogate import InputError

CASE = """\
kind: setpoints
data: ../data/export.csv
setpoints:
  TIC101.SP: &range {min: 1, max: 9}
  PIC102.SP: *range
conditions: [NO, 0101, 7]
specs:
  rvp: {max: 7}
minimize: steam
"""


def written(text, encoding="utf-8"):
    Path("cases").mkdir(exist_ok=True)
    Path("cases/case.yaml").write_text(text, encoding=encoding)
    return Path("cases/case.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_stay_text_and_paths_are_relative_to_the_case(encoding):
    case = load_case(written(CASE.replace("steam", "Dampf (°C)"), encoding))
    assert (case.conditions, case.minimize) == (["NO", "0101", "7"], "Dampf (°C)")
    assert case.data.file == [Path("data/export.csv").resolve()]


def test_overrides_reach_dotted_tags_and_short_forms_and_nothing_else():
    settings = ["setpoints.TIC101.SP.max=5", "data.sheet=Data", "specs.h2s.max=1e1", "specs.RVP.max=6"]
    case = load_case(written(CASE), parse_overrides(settings))
    assert [it.max for it in case.setpoints.values()] == [5, 9]
    assert {tag: spec.max for tag, spec in case.specs.items()} == {"rvp": 6, "h2s": 10}
    assert (case.data.sheet, case.data.file[0].name) == ("Data", "export.csv")


def test_a_resolved_case_loads_to_the_same_case_from_another_folder():
    case, folder = load_case(written(CASE)), Path("a/b")
    folder.mkdir(parents=True)
    (folder / "resolved.yaml").write_text(dump_case(case, folder))
    assert load_case(folder / "resolved.yaml") == case


ALIASES = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE.replace("specs", "spcs"), "line 7: unknown key `spcs`. Did you mean 'specs'"),
        (CASE.replace("{max: 7}", "{maks: 7}"), "line 8: unknown key `specs.rvp.maks`. .*'max'"),
        (CASE.replace("{max: 7}", "{min: 8, max: 7}"), r"line 8: `specs.rvp`: min \(8\) is above max \(7\)"),
        (CASE.replace("{max: 7}", "{max: high}"), "line 8: `specs.rvp.max` is 'high', but it should be a valid number"),
        (CASE.replace("{max: 7}", "{max: .nan}"), "finite"),
        (CASE.replace("data: ../data/export.csv\n", ""), "`data` is missing"),
        (CASE.replace("kind: setpoints", "kind: setpoint"), "line 1: .*Did you mean 'setpoints'"),
        (CASE + "minimize: rvp\n", "line 10: .*duplicate key"),
        (CASE + "seed: !!python/object/apply:os.mkdir [ran]\n", "line 10: this is not plain YAML"),
        (CASE + "seed: " + "[" * 2000 + "]" * 2000, "nested more than 30"),
        (CASE + "seed: &loop [*loop]\n", "inside itself"),
        (CASE + ALIASES, "over 200,000 values"),
        ("time,flow\n1,2\n", "is not a case"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_wrong_case_is_refused_with_its_place_and_cause(text, message):
    with pytest.raises(InputError, match=f"case.yaml.*{message}"):
        load_case(written(text))
    assert not Path("ran").exists()


def test_a_wrong_override_is_blamed_and_not_the_file():
    with pytest.raises(InputError, match="with --set confidense: unknown key"):
        load_case(written(CASE), {"confidense": 0.9})
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_overrides(["seed"])


def test_an_override_takes_only_a_sources_bare_value_for_its_file():
    days = {"kind": "typical_days", "series": {"heat": ["a.csv", "b.csv"]}, "weights": "pareto"}
    case = load_case(days, {"weights.heat": 1, "series.heat.unit": "W", "series.heat.file.1": "c.csv"})
    assert (case.weights, case.series["heat"].unit) == ({"heat": 1}, "W")
    assert [path.name for path in case.series["heat"].file] == ["a.csv", "c.csv"]
    assert load_case({"series": {"heat": "a.csv"}}, {"kind": "typical_days"}).clusters == 6

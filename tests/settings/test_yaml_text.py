import pytest
import yaml

from herding import Experiment, HerdingError, Simulation, read_experiment

# Each line stands for ten of the one before.
LAUGHS = b"0: &0 x\n" + b"".join(
    b"%d: &%d [%s]\n" % (k + 1, k + 1, b"*%d ," % k * 10) for k in range(12)
)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, newline):
    path = tmp_path / "experiment.yaml"
    path.write_text("# Schäfer\ncrowd:\n  friction:\xa01e-3\n", encoding, newline=newline)
    assert read_experiment(path) == Experiment(crowd={"friction": 0.001})


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("name", ["é", "äö", "Café", "5 °C"])
def test_a_very_short_text_keeps_its_letters(tmp_path, encoding, name):
    (path := tmp_path / "experiment.yaml").write_text(f"crowd: {{file: {name}}}\n", encoding)
    assert read_experiment(path).crowd.file == str(tmp_path / name)


@pytest.mark.parametrize("text", ["", "# nothing\n", "crowd:\n  # size: 5\n"])
def test_what_is_left_out_has_its_default(tmp_path, text):
    (path := tmp_path / "experiment.yaml").write_text(text)
    assert read_experiment(path) == Experiment()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"time: {}\ncrowd: {}\ncrowd: {}\n", 'line 3: found duplicate key "crowd". Keep one'),
        (b"crowd:\n\tsize: 5\n", "line 2"),
        (b"- 1\n- 2\n", "should hold `key: value` lines"),
        (b"\x89HDF\r\n\x1a\n\0\0", "is not YAML text"),
        (b"a: !!python/name:print\n", "line 1"),
        (b"[" * 10**6, "nested too deeply"),
        (b"".join(b" " * k + b"a:\n" for k in range(21)), "line 20: it is nested too deeply"),
        (LAUGHS, "its aliases stand for over 100,000 values"),
        (b"a: &a [*a]", "none within itself"),
        (b"#" * (2**20 + 1), "over 1 MiB"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_a_bad_file_is_named(tmp_path, content, message):
    (path := tmp_path / "experiment.yaml").write_bytes(content)
    with pytest.raises(HerdingError, match=r"experiment\.yaml") as error:
        read_experiment(path)
    assert message in str(error.value)


def test_an_alias_shares_a_value(tmp_path):
    (path := tmp_path / "experiment.yaml").write_text("crowd: {region: [&side [0, 9], *side]}")
    assert read_experiment(path).crowd.region == ((0, 9), (0, 9))


def test_written_settings_read_back_exactly_in_yaml_1_1():
    experiment = Experiment(crowd={"friction": 1 / 3}, controller={"initial_step": 1e20})
    settings = yaml.safe_load(Simulation(experiment).result().attrs["experiment"])
    assert settings == experiment.model_dump(mode="json", exclude_none=True)
    assert Experiment(**settings) == experiment

"""The experiments that ship with the package. A file's first line says what it is."""

from importlib import resources

from herding.experiment.experiment import Experiment
from herding.experiment.yaml_text import parse_yaml
from herding.failure import HerdingError


def example_texts() -> dict[str, str]:
    """Return each example's YAML text, by its name."""
    files = sorted(resources.files(__name__).iterdir(), key=lambda file: file.name)
    return {
        file.name.removesuffix(".yaml"): file.read_text("utf-8")
        for file in files
        if file.name.endswith(".yaml")
    }


def example_text(name: str) -> str:
    """Return the YAML text that `herding init NAME` prints."""
    if name not in (texts := example_texts()):
        raise HerdingError(
            f"There is no example {name!r}. Name one of {', '.join(texts)}, or none for the "
            "paper's. The experiment is printed, so save it with `> mine.yaml`."
        )
    return texts[name]


def example(name: str) -> Experiment:
    """Return an experiment that ships with the package, such as "gate" (docs/gallery.md)."""
    if not isinstance(name, str) or name not in (texts := example_texts()):
        raise HerdingError(
            f"There is no example {name!r}. Name one of {', '.join(example_texts())}."
        )
    return Experiment(**parse_yaml(texts[name], name))


def listing() -> str:
    """Return a line for each example, with its name and what it is."""
    lines = (
        f"{name:<12}{text.splitlines()[0].removeprefix('# ')}\n"
        for name, text in example_texts().items()
    )
    return "".join(lines)

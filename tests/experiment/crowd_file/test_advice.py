"""What a refusal or a warning advises, followed to the letter, works."""

import re

import numpy as np
import pytest

from herding import HerdingError
from herding.experiment.yaml_text import parse_value
from tests.experiment.crowd_file.files import npy, taken

RIGHT = [[1.5, 2.25], [30.5, 4.75]]
TWO_PARTS = (
    "scorer" + ",n" * 8 + "\nindividuals,a,a,a,a,b,b,b,b\nbodyparts" + ",ear,ear,tail,tail" * 2
)


def advised(message):
    """The settings that the message offers, as they would be typed."""
    columns = re.findall(r"\bto (\[.*?\]|\{.*?\})(?=[ ,.])", message)
    return [
        *({"columns": parse_value(each, "the advice")} for each in columns),
        *(
            {"frame": int(each)}
            for each in re.findall(r"(?:run from|crowd.frame to) (\d+)", message)
        ),
        *({key: None} for key in re.findall(r"[Rr]emove crowd\.(\w+)", message)),
    ]


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("10.0 1.0 1.5 2.25\n10.0 2.0 30.5 4.75\n20.0 1.0 9.5 9.1\n20.0 2.0 7.1 7.3", {}),
        ("0.5 1 1.5 2.25\n0.5 2 30.5 4.75\n0.7 1 9.5 9.1\n0.7 2 7.1 7.3", {}),
        ("1 0 1.5 2.25 1.7\n1 1 9.5 9.1 1.7\n2 0 30.5 4.75 1.8\n2 1 7.1 7.3 1.8", {}),
        ("1,1.5,2.25\n2,30.5,4.75", {}),
        ("0 1.5 2.25 30.5 4.75\n1 9.5 9.1 7.1 7.3", {}),
        (npy([[0, 1, 1.5, 2.25], [0, 2, 30.5, 4.75], [1, 1, 9.5, 9.1]]), {}),
        ("1.5 2.25\n30.5 4.75", {"columns": ["id", "x", "y"]}),
        ("1.5 2.25\n30.5 4.75", {"columns": ["id", "z"]}),
        ("name,east,north\nDolly,1.5,2.25\nShaun,30.5,4.75", {}),
        ("id,when,E,N\na,Mon,1.5,2.25\nb,Mon,30.5,4.75\na,Tue,9.5,9.1\nb,Tue,7.1,7.3", {}),
        ("id,when,x,y\na,5,1.5,2.25\nb,5,30.5,4.75\na,6,9.5,9.1\nb,6,7.1,7.3", {}),
        ("id,x,y\n1,1.5,2.25\n1,30.5,4.75", {}),
        ("1,1.5,2.25\n1,30.5,4.75", {"columns": ["id", "x", "y"]}),
        ("x,y,X\n1.5,2.25,0\n30.5,4.75,0", {}),
        ("frame,x,y,x,y\n0,1.5,2.25,30.5,4.75\n1,9.5,9.1,7.1,7.3", {}),
        ("x,y,vx\n1.5,2.25,1\n30.5,4.75,1", {}),
        ("head_x,head_y,tail_x,tail_y\n1.5,2.25,0,0\n30.5,4.75,0,0", {}),
        ("t,dollyX,dollyY,shaunX,shaunY\n0,1.5,2.25,30.5,4.75\n1,9.5,9.1,7.1,7.3", {}),
        ("id,x1,y1,x2,y2\n1,1.5,2.25,0,0\n2,30.5,4.75,0,0", {}),
        ("frame,x1,y1,x2,y2\n0,1.5,2.25,0,0\n0,30.5,4.75,0,0", {}),
        (f"{TWO_PARTS}\ncoords{',x,y' * 4}\n0,1.5,2.25,0,0,30.5,4.75,0,0", {}),
        ("shot,x,y\n3,1.5,2.25\n3,30.5,4.75\n4,9.5,9.1\n4,7.1,7.3", {"frame": 3}),
        ("frame,x,y\n3,1.5,2.25\n3,30.5,4.75", {"frame": 1}),
        ("frame,x,y\n3,1.5,2.25\n3,30.5,4.75", {"frame_rate": 1}),
        ("frame,who,x,y\n0,a,1.5,2.25\n0,b,30.5,4.75\n1,a,9.5,9.1\n1,b,7.1,7.3", {"frame_rate": 1}),
    ],
    ids=lambda each: str(each)[:24],
)
def test_every_setting_that_a_refusal_offers_works_and_one_is_right(tmp_path, content, settings):
    with pytest.raises(HerdingError) as refusal:
        taken(tmp_path, content, **settings)
    crowds = [taken(tmp_path, content, **settings | each) for each in advised(str(refusal.value))]
    assert RIGHT in [crowd.sheep[:2].T.tolist() for crowd in crowds], refusal.value


@pytest.mark.parametrize(
    "text",
    [
        "t,x,y\n0,1.5,2.25\n1,30.5,4.75",
        "date,x,y\n2020-01-01,1.5,2.25\n2020-01-02,30.5,4.75",
        "id,frame,x,y\n1,3,9,9\n1,5,1.5,2.25\n2,5,30.5,4.75",
        "id,t,x,y\na,0,1.5,2.25\nb,1,30.5,4.75",
        "animal,when,x,y\na,5,1.5,2.25\nb,5,30.5,4.75\na,6,9.5,9.1\nb,6,7.1,7.3",
        "x1,y1,x2,y2\n1.5,2.25,0,0\n30.5,4.75,0,0",
    ],
)
def test_a_warning_offers_a_setting_that_gives_the_other_crowd_without_it(tmp_path, text):
    (warning,) = taken(tmp_path, text).warnings
    crowds = [taken(tmp_path, text, **each) for each in advised(warning)]
    assert (RIGHT, []) in [(crowd.sheep[:2].T.tolist(), crowd.warnings) for crowd in crowds]


def test_degrees_that_cannot_be_are_offered_as_swapped_or_as_lengths(tmp_path):
    text = "lon,lat\n47,170\n47,170.001"
    with pytest.raises(HerdingError) as refusal:
        taken(tmp_path, text)
    swapped, flat = (taken(tmp_path, text, **each).sheep for each in advised(str(refusal.value)))
    assert np.ptp(swapped[0]) == pytest.approx(76.06, abs=0.01)  # a degree is 76.06 km at 47°
    np.testing.assert_array_equal(flat[:2].T, [[47, 170], [47, 170.001]])


@pytest.mark.parametrize(
    ("broken", "advice", "old", "new"),
    [
        ("x,y\n1,5,2,25\n30,5,4,75", "need semicolons", r"(x|,5),", r"\1;"),
        ("x\ty\n1,500\t2,250\n30,500\t4,750", "with decimal points", ",", "."),
        ("x;y\n1,5;2,25\n30.5;4,75", "Use one for all", r"\.", ","),
        ("x,y\n1.5,2.25\n3,NaN\n30.5,4.75", "line 3: .* remove the line", "3,NaN\n", ""),
        ('x,y,a\n1.5,2.25,"a\n30.5,4.75,b', "Close or remove it", '"', ""),
        ("x [m],y [cm]\n1.5,2.25\n30.5,4.75", "to one unit", "cm", "m"),
        ("7 sheep\n1.5 2.25\n30.5 4.75", "put # before it", "7 s", "# 7 s"),
        ("t,x,y\n0,1.5,2.25\n0,30.5,4.75\n1,0,0\nl,0,0", "line 5: .* remove the", "l,0,0", ""),
    ],
)
def test_an_edit_that_a_refusal_asks_for_works(tmp_path, broken, advice, old, new):
    with pytest.raises(HerdingError, match=advice):
        taken(tmp_path, broken)
    assert taken(tmp_path, re.sub(old, new, broken)).sheep[:2].T.tolist() == RIGHT

"""What 0.1.0 saved from a file that is now read differently. Never write these files again."""

import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

import linkwood as lw
from linkwood.cli import main

HERE = Path(__file__).parent
COUNTS = (
    "Geneid\tChr\tStart\tEnd\tStrand\tLength\ta.bam\tb.bam\tc.bam\n"
    "g1\t1;1\t10;500\t90;1400\t+;+\t982\t10\t12\t90\ng2\t2;2\t10;900\t70;3800\t-;-\t2962\t50\t55\t3\n"
)
CITIES = "city,longitude,latitude\nParis,2.35,48.86\nBerlin,13.40,52.52\nRome,12.50,41.90\n"
OTUS = "label\tGroup\tnumOtus\tOtu1\tOtu2\tOtu3\n0.03\te\t3\t1\t0\t0\n"


@pytest.mark.parametrize(
    ("saved", "text"),
    [
        ("tree_v1_feature_counts", COUNTS),
        ("tree_v1_lon_first", CITIES),
        ("growing_v1_otus", OTUS),
        ("growing_v1_lon_first", "city,longitude,latitude\nOslo,10.7,59.9\n"),
    ],
)
def test_it_opens_and_says_why_its_data_no_longer_matches(saved, text, tmp_path, capsys):
    saved, data = str(shutil.copy(HERE / f"{saved}.npz", tmp_path)), tmp_path / "data"
    data.write_text(text)
    assert main(["cut", saved, "-k", "2"]) == 0
    again = (
        ["cut", saved, "-k", "2", "--summary", "--data"]
        if "tree_v1" in Path(saved).name
        else ["add", saved]
    )
    assert main([*again, str(data)]) == 2
    said = capsys.readouterr().err
    assert "may have read the same table differently" in said
    assert "cluster the data again" in said


def test_a_frame_of_places_is_explained_too():
    frame = pd.read_csv(io.StringIO(CITIES), index_col=0)
    with pytest.raises(ValueError, match="may have read the same table differently"):
        lw.load(HERE / "tree_v1_lon_first.npz").summary(2, data=frame)

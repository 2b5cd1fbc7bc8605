"""A warning knows its setting and its remedy, and only its hint speaks to programmers."""

import ast
import json
import pickle
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest
from analytic import blob_sinogram
from scans import CENTER, raw

import napari_radon_dit as rd
from napari_radon_dit.api.demo import fluorescence_scan
from napari_radon_dit.cli import main
from napari_radon_dit.core.geometry.volume_grid import SeriesAxis
from napari_radon_dit.core.runtime.message import Message
from napari_radon_dit.core.runtime.validation import message_of
from napari_radon_dit.exporting.kept_warnings import keep_warnings, kept_warnings
from napari_radon_dit.pipeline.series import _told_once
from napari_radon_dit.recipe.fields import SETTINGS

SOURCE = Path(rd.__file__).parent
KEYWORD = re.compile(
    r"\b(?:{})\b|\b\w+=|(?<!\w)--[a-z]|\b(?:None|True|False|null|numpy)\b".format(
        "|".join(name for name in SETTINGS if "_" in name)
    )
)
OWN_WORD = re.compile(
    r"\b(?:(?<!field of )views?|lean[st]?|doubts?|guess\w*|survey|hot spots?|truth|overhang"
    r"|(?:half|full|a|the) turn|lit area|sweep\w*)\b",
    re.IGNORECASE,
)
MAX_SUMMARY_LETTERS = 95


def test_a_message_is_text_and_survives_pickling_and_a_channel_name():
    warning = Message("Check it.", "center", {"Use 3": {"center": 3}}, evidence="It is off.")
    assert json.dumps([warning]) == '["Check it. It is off."]'
    copied = pickle.loads(pickle.dumps(warning))
    (told,) = _told_once((SeriesAxis("channel", 2),), {(0,): (), (1,): (copied,)})
    assert told.summary.endswith(": Check it.")
    assert (told.setting, told.remedy, told.evidence) == ("center", {"center": 3}, "It is off.")


def warnings_of(scan, recipe):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        rd.inspect_scan(scan, recipe)
    return [each.message for each in heard if each.category is rd.ScanWarning]


def remedied(scan, recipe, setting):
    warning = next(each for each in warnings_of(scan, recipe) if each.setting == setting)
    copied = pickle.loads(pickle.dumps(warning))
    assert (copied.setting, copied.remedy, str(copied)) == (setting, warning.remedy, str(warning))
    mended = recipe.replace(**warning.remedy)
    assert setting not in [each.setting for each in warnings_of(scan, mended)]
    return mended


def test_the_remedies_give_the_true_values():
    counts, flats, darks, angles = raw()
    scan = rd.Scan(counts, angles, flats, darks)
    mended = remedied(scan, rd.Recipe(center=CENTER + 3), "center")
    assert mended.center == pytest.approx(CENTER, abs=0.3)

    counts[20] = 200
    assert remedied(scan, rd.Recipe(skip_views=(3,)), "skip_views").skip_views == (3, 20)

    turn = np.arange(120) * 3.0
    views = rd.Scan(blob_sinogram(64, turn, 32, radius=26)[:, None])
    halved = rd.Recipe(angle_range=(0, 178.5), center=32, signal="attenuation")
    np.testing.assert_allclose(remedied(views, halved, "angles").angles, turn)


def test_undoing_what_was_done_automatically_is_no_remedy():
    counts, flats, darks, angles = raw()
    counts[20] = 200
    (warning,) = warnings_of(rd.Scan(counts, angles, flats, darks), rd.Recipe())
    assert (warning.setting, warning.remedy) == ("skip_views", None)
    assert message_of(warning).alternatives == {"Keep them": {"skip_bad_views": False}}


def test_the_weightiest_warning_is_first():
    counts, flats, darks, angles = raw()
    counts[20] = 200
    recipe = rd.Recipe(center=CENTER + 3, filter="hann")
    heard = warnings_of(rd.Scan(counts, angles, flats, darks), recipe)
    assert [each.setting for each in heard] == ["center", "skip_views", "filter"]


def test_the_command_lines_hint_works_when_pasted(tmp_path, capsys):
    path = tmp_path / "scan.npy"
    np.save(path, blob_sinogram(64, np.arange(120) * 1.5, 32, radius=26)[:, None])
    command = ["inspect", str(path), "--set", "center=35"]
    assert main(command) == 0
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "Try: " in line)
    assert line.startswith("Warning: The centre of rotation")
    assert main([*command, *shlex.split(line.partition("Try: ")[2])]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["center"] == pytest.approx(32, abs=0.3)
    assert "Try: " not in printed.err


def test_kept_warnings_keep_their_parts_and_older_ones_are_read(tmp_path):
    volume = tmp_path / "volume.tif"
    keep_warnings(volume, [Message("Off.", "center", evidence="By 3.")])
    (kept,) = kept_warnings(volume)
    assert (kept.summary, kept.evidence, kept.setting) == ("Off.", "By 3.", "center")
    (file,) = tmp_path.iterdir()
    file.write_text(json.dumps({"made_from": None, "doubts": ["Off."]}))
    assert [each.summary for each in kept_warnings(volume)] == ["Off."]


def text_of(node):
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    return "".join(str(p.value) if isinstance(p, ast.Constant) else "X" for p in parts)


def nodes_in(*, but):
    for path in SOURCE.rglob("*.py"):
        if not path.relative_to(SOURCE).as_posix().startswith(but):
            yield list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def sentences(*, but):
    """Every text with words in it, except hints, docstrings and quoted types."""
    for nodes in nodes_in(but=but):
        stated = [n.value for n in nodes if isinstance(n, ast.keyword) and n.arg == "hint"]
        skipped = {part for hint in stated for part in ast.walk(hint)}
        skipped |= {node.value for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {part for n in nodes if isinstance(n, ast.JoinedStr) for part in n.values}
        for node in nodes:
            if node not in skipped and isinstance(node, ast.JoinedStr | ast.Constant):
                text = text_of(node)
                if " " in text and "\n" not in text:
                    yield text


def test_only_hints_have_keywords():
    for_programmers = ("cli/", "paper/", "core/message.py", "widgets/")
    shown = [text for text in sentences(but=for_programmers) if re.search(r"\w+ \w+ \w+", text)]
    assert [text for text in shown if KEYWORD.search(text)] == []


def test_no_message_has_a_word_of_the_projects_own():
    in_the_papers_words = ("paper/tables.py", "paper/report.py")
    shown = sentences(but=(*in_the_papers_words, "widgets/"))
    assert [text for text in shown if OWN_WORD.search(text)] == []


def test_a_summary_is_one_short_sentence():
    summaries = [
        text_of(node.args[0])
        for nodes in nodes_in(but=("widgets/",))
        for node in nodes
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Message" and node.args
    ]
    assert summaries
    assert [s for s in summaries if len(s) > MAX_SUMMARY_LETTERS or ". " in s] == []


@pytest.mark.parametrize("name", SETTINGS)
def test_a_refused_value_is_told_by_its_label(name):
    with pytest.raises(ValueError, match=name) as refusal:
        rd.Recipe(**{name: [[[None]]]})
    message = message_of(refusal.value)
    assert message.setting == name
    assert message.summary.startswith(f"{SETTINGS[name].label} is wrong")
    assert not KEYWORD.search(message.for_docks)


def test_bleaching_is_named_and_its_remedy_works():
    scan = fluorescence_scan()
    assert warnings_of(scan, remedied(scan, rd.Recipe(), "bleaching")) == []

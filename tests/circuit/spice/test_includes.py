import pytest

from benchlab.boards.sources import Sources
from benchlab.circuit.description import Description
from benchlab.circuit.spice.load import load_schematic
from tests.circuit.spice.reading import DIVIDER, STAGE, elements, left_out, read, refusal

PART = "R3 out 0 3k\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "board/My Models").mkdir(parents=True)
    return tmp_path / "board"


@pytest.mark.parametrize(
    "line",
    [
        ".include My Models/part.inc",
        '.inc "my models/PART.INC"',
        ".include C:\\Users\\someone\\spice files\\Part.inc",
        ".include part.inc\n.include part.inc\n.lib\n.lib nom.lib",
    ],
)
def test_an_include_is_found_by_its_name_and_kept_for_the_run(folder, tmp_path, line):
    (folder / "My Models/part.inc").write_text(".end\n" + PART)
    schematic = read(folder, DIVIDER + line)
    assert str(elements(schematic)["R3"].place) == "My Models/part.inc, line 2"
    for name, content in schematic.files.items():
        (tmp_path / "run" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "run" / name).write_bytes(content)
    again = load_schematic(Description(circuit="board.cir"), tmp_path / "run", copies=True)
    assert again == schematic


@pytest.mark.parametrize("path", ["../outside.inc", "{}/outside.inc", "link.inc", "up/outside.inc"])
def test_nothing_outside_the_folder_is_read(folder, tmp_path, path):
    (tmp_path / "outside.inc").write_text(PART)
    try:
        (folder / "link.inc").symlink_to(tmp_path / "outside.inc")
        (folder / "up").symlink_to(tmp_path, target_is_directory=True)
    except OSError:
        pytest.skip("this user cannot make links")
    said = refusal(folder, f"{DIVIDER}.include {path.format(tmp_path)}")
    assert "line 5" in said
    assert ".inc is outside the board's folder" in said
    schematic = read(folder, f"{DIVIDER}.lib {path.format(tmp_path)}")  # which gives no parts
    assert list(elements(schematic)) == ["R1", "R2"]
    assert list(schematic.files) == ["board.cir"]
    assert any("board's folder" in reason for reason in left_out(schematic).values())


def test_a_missing_include_is_noted_unless_it_was_for_an_amplifiers_model(folder):
    line = ".include C:/models/gone.inc\n"
    (note,) = read(folder, DIVIDER + line).notes
    assert note.startswith("gone.inc (board.cir, line 5) was not found")
    assert "gone" not in str(read(folder, f"{STAGE}XU1 in fb vcc vee out TL072\n{line}").notes)


def test_a_run_is_read_again_from_its_copies_of_a_netlist_that_lies_elsewhere(folder, tmp_path):
    (folder / "part.inc").write_text(PART)
    read(folder, DIVIDER + ".include part.inc")
    description = Description(circuit=str(folder / "board.cir"))
    sources = Sources(tmp_path / "elsewhere/a.toml")
    first = sources.schematic(description)
    for name, content in sources.used.items():
        (tmp_path / "run" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "run" / name).write_bytes(content)
    (folder / "part.inc").write_text("R3 out 0 1")
    assert Sources(tmp_path / "run/board.toml").schematic(description) == first


def test_one_section_of_a_library_is_read(folder):
    (folder / "a.lib").write_text(".lib lo\n.param r=1\n.endl\n.lib hi\n.param r=2\n.endl\n")
    assert elements(read(folder, DIVIDER + "R3 out 0 {r}\n.lib a.lib lo"))["R3"].value == 1


def test_two_different_files_or_subcircuits_of_one_name_are_refused(folder):
    for name in "ab":
        (folder / name).mkdir()
        (folder / name / "x.lib").write_text(f".subckt s p\nR{name} p 0 1\n.ends")
    assert "a/x.lib or b/x.lib" in refusal(folder, DIVIDER + ".lib x.lib")
    both = DIVIDER + ".lib a/x.lib\n.lib b/x.lib\nX1 out s"
    assert "s is defined differently in a/x.lib" in refusal(folder, both)


def test_includes_are_limited_in_depth_and_size(folder):
    for number in range(10):
        (folder / f"{number}.inc").write_text(f".include {number + 1}.inc\n.include {number}.inc")
    assert "nested more than 8 deep" in refusal(folder, DIVIDER + ".include 0.inc")
    (folder / "large.lib").write_bytes(b"*" * (8 * 2**20 + 1))
    assert "too large" in refusal(folder, DIVIDER + ".lib large.lib")

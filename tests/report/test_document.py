"""One document, in each of its four renderers and under each option of the commands."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pytest
import typer

from fem_defrost import InputError
from fem_defrost.cli.presenter import Presenter
from fem_defrost.report.document import (
    Badge,
    DataFile,
    Document,
    KeyFigure,
    PageOnly,
    Paragraph,
    Picture,
    Section,
    Table,
    TerminalText,
)
from fem_defrost.report.figures.descriptions import Line, Plot
from fem_defrost.report.html.notebook import notebook_html
from fem_defrost.report.html.page import page_html
from fem_defrost.report.presentable import Presentable
from fem_defrost.report.terminal import document_text
from fem_defrost.results.folder import final_folder

PLOT = Plot("x", "y", [Line("", np.arange(3.0), np.arange(3.0), "black")], "A straight line.")
DOCUMENT = Document(
    command="trial",
    title="A pane",
    headline="It clears.",
    sentences=["It takes a while."],
    warnings=["Mind the edge."],
    key_figures=[KeyFigure("Energy", "12 Wh")],
    sections=[
        Section("Ice", [Paragraph("Melting starts early."), Table(("Zone",), [[Badge("passed", "good")]])]),
        Section("Nothing", [Table(("Empty",), [])]),
    ],
    summary={"clear_time": 5},
    files=[
        DataFile("rows.csv", lambda path: path.write_text("1"), label="Rows"),
        DataFile("plot.png", lambda path: path.write_text("2"), is_part_of_report=True),
    ],
)


def with_blocks(*blocks):
    return replace(DOCUMENT, sections=[Section("Topic", blocks)])


def names_in(folder):
    return {path.name for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("render", [document_text, page_html, notebook_html])
def test_every_renderer_gives_the_answer_then_the_key_figures_then_the_sections(render):
    text = render(DOCUMENT)
    parts = ("It clears.", "It takes a while.", "12 Wh", "Melting starts early.", "passed")
    places = [text.index(part) for part in parts]
    assert places == sorted(places)
    assert "Nothing" not in text


@pytest.mark.parametrize(
    ("render", "most_rows"), [(document_text, 40), (page_html, 500), (notebook_html, 20)]
)
def test_only_a_table_that_may_be_cut_loses_rows_and_it_says_so(render, most_rows):
    table = Table(("Case",), [[f"row {number}."] for number in range(501)])
    assert "row 500." in render(with_blocks(table))
    text = render(with_blocks(replace(table, may_be_cut=True)))
    assert f"row {most_rows - 1}." in text and f"row {most_rows}." not in text
    assert f"The first {most_rows} of 501 rows." in text


def test_fixed_width_text_is_left_out_of_the_page_alone():
    document = with_blocks(TerminalText(["1  2", "3  4"]))
    assert "1  2\n3  4" in document_text(document) and "1  2\n3  4" in notebook_html(document)
    assert "1  2" not in page_html(document)


def test_users_text_stays_text():
    document = with_blocks(Paragraph("<img src=x> [bold]\x1b[2J"))
    assert "<img src=x> [bold]?[2J" in document_text(document)
    assert "<img src=x" not in page_html(document) + notebook_html(document)


def test_figures_are_made_only_for_a_page_or_a_notebook(tmp_path):
    made = []
    document = with_blocks(PageOnly(lambda: made.append(1) or [Picture(PLOT)]))
    Presenter(tmp_path, no_report=True).present("trial", lambda: document)
    assert made == [] and names_in(tmp_path) == {"trial.json", "rows.csv"}
    assert "A straight line." in page_html(document)
    assert notebook_html(document).count("data:image/png") == 1


def test_a_result_needs_only_its_document(tmp_path):
    @dataclass(frozen=True, repr=False)
    class Trial(Presentable):
        def document(self):
            return DOCUMENT

    assert repr(Trial()).startswith("It clears.\nIt takes a while.")
    assert "Mind the edge." in Trial()._repr_html_()
    Trial().save(tmp_path)
    assert names_in(tmp_path) == {"trial.json", "trial.html", "rows.csv", "plot.png"}


def test_a_file_can_find_the_folder_in_which_it_will_end_up(tmp_path):
    file = DataFile("where.txt", lambda path: path.write_text(str(final_folder(path.parent))))
    Presenter(tmp_path, quiet=True).present("trial", lambda: replace(DOCUMENT, files=[file]))
    assert (tmp_path / "where.txt").read_text() == str(tmp_path)


def test_a_command_names_its_files_and_gives_each_warning_once(tmp_path, capsys):
    presenter = Presenter(tmp_path)
    presenter.warn(DOCUMENT.warnings)
    presenter.present("trial", lambda: DOCUMENT)
    out, err = capsys.readouterr()
    assert out.endswith(f"Rows: {tmp_path / 'rows.csv'}\nResults: {tmp_path / 'trial.html'}\n")
    assert err == "Warning: Mind the edge.\n"


def test_json_and_quiet_keep_standard_output_free_of_sentences(capsys):
    Presenter(as_json=True).show(DOCUMENT)
    assert json.loads(capsys.readouterr().out) == {"clear_time": 5}
    Presenter(quiet=True).show(DOCUMENT)
    assert capsys.readouterr().out == ""


def test_a_failure_gives_its_reason_even_when_quiet(capsys):
    with pytest.raises(typer.Exit) as raised:
        Presenter(quiet=True).show(replace(DOCUMENT, has_failed=True))
    assert raised.value.exit_code == 1 and "It clears." in capsys.readouterr().err


def test_a_folder_that_cannot_be_written_is_refused_before_the_work(tmp_path):
    (tmp_path / "taken").write_text("")
    with pytest.raises(InputError, match="can't be written"):
        Presenter(tmp_path / "taken").present("trial", lambda: pytest.fail("The work was done."))

"""A result's answer, figures and page, as the tests of the report read them."""

from fem_defrost.report.html.page import page_html


def answer(result):
    return repr(result).splitlines()


def tone(result):
    return result.document().tone


def contents(result):
    return result.catalogue.by_name()


def run_page(result):
    return page_html(result.document())

"""What a user does on the app's page, for the tests in a browser. Nothing here waits on the clock."""

import tomllib

FILE_TRANSFER = """([name, bytes]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([new Uint8Array(bytes)], name));
    return transfer;
}"""


def solved(tab):
    tab.wait_for_selector("body[data-answer=full]")
    return tab.inner_text("#headline")


def tables(tab):
    """Return the case, once the server has taken all that the page has sent."""
    tab.wait_for_selector("body[data-sent=true]")
    return tomllib.loads(tab.input_value("#toml"))


def field(tab, key):
    return tab.locator(f'[id="key:{key}"]')


def unfold(tab, *keys):
    for key in keys:
        summary = tab.locator(f'[id="fold:{key}"]')
        if not summary.evaluate("summary => summary.parentElement.open"):
            summary.click()


def drop(tab, path):
    tab.wait_for_selector("main:visible")
    files = tab.evaluate_handle(FILE_TRANSFER, [path.name, list(path.read_bytes())])
    tab.dispatch_event("body", "drop", {"dataTransfer": files})


def drop_from_disk(tab, *paths):
    """Drop as the desktop does, which is the only way to drop a folder."""
    tab.wait_for_selector("main:visible")
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    session = tab.context.new_cdp_session(tab)
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 600, "y": 20, "data": data})


def middle_of(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def drag_to(tab, label, x, y):
    tab.wait_for_selector("body[data-sent=true]")
    tab.get_by_label(label, exact=True).hover()
    tab.mouse.down()
    tab.mouse.move(x, y, steps=3)
    with tab.expect_response(lambda response: response.request.method == "POST"):
        tab.mouse.up()


def drag(tab, label, right, up):
    tab.wait_for_selector("body[data-sent=true]")
    x, y = middle_of(tab.get_by_label(label, exact=True))
    drag_to(tab, label, x + right, y - up)


def downloaded(tab, button):
    with tab.expect_download() as download:
        tab.click(button)
    return download.value.path()


class HeldRequests:
    """Holds back the page's requests to a route, as a busy machine would, until the block ends."""

    def __init__(self, tab, route):
        self._tab = tab
        self._pattern = f"**/api/{route}?*"
        self._held = []

    def __enter__(self):
        self._tab.route(self._pattern, self._take)

    def __exit__(self, *_):
        held, self._held = self._held, None
        for request in held:
            request.continue_()

    def _take(self, request):
        if self._held is None:
            request.continue_()
        else:
            self._held.append(request)

// Talking to the server, and making elements. Users' text only ever becomes a text node.

const token = new URLSearchParams(location.search).get("token");
const address = (path, query) => `api/${path}?${new URLSearchParams({ token, ...query })}`;
const $ = (id) => document.getElementById(id);
let state = { version: -1 }; // the server's, as last heard

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}

function makeSvg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const paragraphs = (texts, className) => texts.filter(Boolean).map((text) => make("p", { className }, text));

// A button that removes something. After the first click of two, another such button may lie under the pointer.
function removeButton(properties, text, remove) {
  const onclick = (event) => {
    event.currentTarget.blur();
    if (event.detail < 2) remove();
  };
  return make("button", { type: "button", className: "link", ...properties, onclick }, text);
}

// What the page remembers for itself across a reload, such as the open tab.
const remembered = (name, otherwise) => JSON.parse(sessionStorage.getItem(name)) ?? otherwise;
const remember = (name, value) => sessionStorage.setItem(name, JSON.stringify(value));

// Says whether what is drawn from these values needs drawing again.
const drawnFrom = new Map();
function hasChanged(name, ...values) {
  const before = drawnFrom.get(name);
  drawnFrom.set(name, JSON.stringify(values));
  return before !== drawnFrom.get(name);
}

let toastTimer;
function toast(text, seconds = 8) {
  $("toast").textContent = text;
  $("toast").togglePopover(Boolean(text));
  clearTimeout(toastTimer);
  if (text && seconds) toastTimer = setTimeout(() => toast(""), 1000 * seconds);
}

async function ask(path, query, options) {
  const response = await fetch(address(path, query), options);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

// Changes go one after another. Until the state has caught up with them, it must not undo what the user sees.
const sending = { last: Promise.resolve(), count: 0, refusals: 0, version: 0, delayed: null };
const isCaughtUp = () => !sending.count && !sending.delayed && state.version >= sending.version;

// Gives the server's reply, or undefined if it has refused. The user is then told why.
function send(path, body = {}) {
  sendDelayed();
  sending.count++;
  document.body.dataset.sent = false;
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  sending.last = sending.last
    .then(() => ask(path, {}, options))
    .catch((error) => {
      sending.refusals++;
      toast(error.message);
    })
    .then((reply) => {
      sending.count--;
      if (Number.isInteger(reply)) sending.version = reply;
      render();
      return reply;
    });
  return sending.last;
}

// For typing and sliding: of a quick run of changes to one thing, only the last is sent.
function sendSoon(thing, path, body, milliseconds) {
  if (sending.delayed?.thing !== thing) sendDelayed();
  clearTimeout(sending.delayed?.timer);
  document.body.dataset.sent = false;
  sending.delayed = { thing, path, body, timer: setTimeout(sendDelayed, milliseconds) };
}

function sendDelayed() {
  const delayed = sending.delayed;
  sending.delayed = null;
  clearTimeout(delayed?.timer);
  if (delayed) send(delayed.path, delayed.body);
}

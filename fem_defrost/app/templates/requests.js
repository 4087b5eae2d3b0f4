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

// What the page remembers for itself across a reload, such as the open tab.
const remembered = (name, otherwise) => JSON.parse(sessionStorage.getItem(name)) ?? otherwise;
const remember = (name, value) => sessionStorage.setItem(name, JSON.stringify(value));

// Says whether what is drawn from these values needs drawing again.
const drawnFrom = new Map();
function hasChanged(name, ...values) {
  const [before, now] = [drawnFrom.get(name), JSON.stringify(values)];
  drawnFrom.set(name, now);
  return before !== now;
}

let toastTimer;
function toast(text, seconds = 7) {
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
const sending = { last: Promise.resolve(), count: 0, version: 0, delayed: null };
const isCaughtUp = () => !sending.count && !sending.delayed && state.version >= sending.version;

function send(path, body = {}) {
  sendDelayed();
  sending.count++;
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  sending.last = sending.last
    .then(() => ask(path, {}, options))
    .catch((error) => toast(error.message))
    .then((reply) => {
      sending.count--;
      if (Number.isInteger(reply)) sending.version = reply;
      render();
      return reply;
    });
  return sending.last;
}

// For typing and sliding: only the last of a quick run of changes to one thing is sent.
function sendSoon(path, body, milliseconds) {
  const thing = JSON.stringify([path, body.path]);
  if (sending.delayed?.thing !== thing) sendDelayed();
  clearTimeout(sending.delayed?.timer);
  sending.delayed = { thing, path, body, timer: setTimeout(sendDelayed, milliseconds) };
}

function sendDelayed() {
  const delayed = sending.delayed;
  sending.delayed = null;
  clearTimeout(delayed?.timer);
  if (delayed) send(delayed.path, delayed.body);
}

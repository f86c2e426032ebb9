// A scanner is a keyboard, and types wherever the focus was left. Only its speed gives it away.

const PAUSE_MS = 500; // after which a key begins a new line
const SCANNER_MS = 50; // a key, on average; a quick typist takes twice as long
const SHORTEST = 3; // characters
const GROUP_SEPARATOR = "<GS>"; // as the station shows it, and takes it
const ALT_CODE_OF_SEPARATOR = 29;

let line = null;
let lastEnter = -Infinity;
let altCode = "";

export const isField = (element) => element.matches("input, select");

export function post(name, body) {
  const headers = { "Content-Type": "application/json" };
  return fetch(`/api/${name}`, { method: "POST", headers, body: JSON.stringify(body) });
}

export async function isBoard(scanned) {
  const response = await fetch(`/api/label?${new URLSearchParams({ scanned })}`);
  return (await response.json()).board;
}

// `onKey` may move the focus before a character lands. `onEnter` gets the event and the line:
// its `text`, the same as `scanned` if it came at a scanner's speed, and the field's value `before`.
export function listen({ onKey = () => {}, onEnter }) {
  function add(text, event) {
    onKey(event);
    if (!line || event.timeStamp - line.last > PAUSE_MS) {
      line = { text: "", keys: 0, first: event.timeStamp, before: document.activeElement.value };
    }
    Object.assign(line, { text: line.text + text, keys: line.keys + 1, last: event.timeStamp });
  }

  // A field would drop it, and the browser may take it for a shortcut.
  function addSeparator(event) {
    event.preventDefault();
    add(GROUP_SEPARATOR, event);
    const field = document.activeElement;
    if (field.type === "text") {
      field.setRangeText(GROUP_SEPARATOR, field.selectionStart, field.selectionEnd, "end");
    }
  }

  function enter(event) {
    const ended = line && event.timeStamp - line.last <= PAUSE_MS ? line : { text: "", keys: 0 };
    const fast = ended.keys >= SHORTEST && event.timeStamp - ended.first < SCANNER_MS * ended.keys;
    // A key held down, or the line feed after a scanner's carriage return, must answer nothing.
    const echo = event.repeat || (!line && event.timeStamp - lastEnter < SCANNER_MS);
    [line, lastEnter] = [null, event.timeStamp];
    if (echo) event.preventDefault();
    else onEnter(event, { ...ended, scanned: fast ? ended.text : "" });
  }

  function keyDown(event) {
    const control = event.ctrlKey && !event.altKey; // both together are AltGr, which types
    const bracket = event.key === "]" || event.code === "BracketRight";
    if (event.key === "Enter") enter(event);
    else if (event.key === "\x1d" || (control && bracket)) addSeparator(event);
    else if (event.altKey && /^Numpad\d$/.test(event.code)) altCode += event.code.at(-1);
    else if (/^.$/u.test(event.key) && !control && !event.metaKey) add(event.key, event);
    else if (/^(Backspace|Delete|Tab|Arrow.*|Home|End)$/.test(event.key)) line = null;
  }

  function keyUp(event) {
    if (event.key !== "Alt") return;
    if (Number(altCode) === ALT_CODE_OF_SEPARATOR) addSeparator(event);
    altCode = "";
  }

  document.addEventListener("keydown", keyDown, true);
  document.addEventListener("keyup", keyUp, true);
  document.addEventListener("pointerdown", () => (line = null), true);
}

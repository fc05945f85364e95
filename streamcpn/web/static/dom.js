// Elements are built and updated here. No markup is ever parsed, so users' text can only be text.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";
const HANDLERS = ["onclick", "oninput", "onchange", "ontoggle", "onpointermove"];
// Control characters, and the marks that reverse the text around them.
const UNSEEN = /[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/** `h("a.button.quiet", {href}, "text")`. Attributes may be left out; null and false are skipped. */
export function h(selector, ...parts) {
  return assemble((tag) => document.createElement(tag), selector, parts);
}

export function svg(selector, ...parts) {
  return assemble((tag) => document.createElementNS(SVG_NAMESPACE, tag), selector, parts);
}

function assemble(create, selector, parts) {
  const [tag, ...classes] = selector.split(".");
  const element = create(tag || "div");
  const attributes = parts[0]?.constructor === Object ? parts.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === undefined || value === false) continue;
    if (HANDLERS.includes(name)) element[name] = value;
    else if (name === "style") Object.entries(value).forEach((each) => element.style.setProperty(...each));
    else element.setAttribute(name, value === true ? "" : value);
  }
  if (classes.length) element.classList.add(...classes);
  for (const child of parts.flat(Infinity)) {
    if (child instanceof Node) element.append(child);
    else if (child || child === 0) element.append(String(child).replace(UNSEEN, escaped));
  }
  return element;
}

function escaped(character) {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** Make `parent` hold `wanted`, touching only what differs, so that focus and scrolling survive a refresh. */
export function patchChildren(parent, wanted) {
  const old = [...parent.childNodes];
  wanted.forEach((node, index) => (old[index] ? patch(old[index], node) : parent.append(node)));
  old.slice(wanted.length).forEach((node) => node.remove());
}

function patch(old, wanted) {
  if (old.nodeName !== wanted.nodeName) return old.replaceWith(wanted);
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== wanted.data) old.data = wanted.data;
    return;
  }
  // A fold stays as the reader left it, until the page has a new reason to open or close it.
  if (old.nodeName === "DETAILS" && old.dataset.open === wanted.dataset.open) wanted.open = old.open;
  for (const name of new Set([...old.getAttributeNames(), ...wanted.getAttributeNames()])) {
    const value = wanted.getAttribute(name);
    if (value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  for (const name of HANDLERS) old[name] = wanted[name];
  const value = wanted.value;
  patchChildren(old, [...wanted.childNodes]);
  const typing = old === document.activeElement && old.type === "search";
  if (["INPUT", "SELECT"].includes(old.nodeName) && !typing && old.value !== value) old.value = value;
}

// Views describe elements with `h`, and `patch` brings the document in line with that. Elements that stay
// are kept, and with them the focus. Strings always become text, so a label such as <b>x</b> is shown as it is.

const PROPERTIES = new Set(["value", "checked"]);
const described = new WeakMap();

/**
 * `selector` is a tag with any classes, as in "p.quiet". Besides attributes and handlers, `props` may have a
 * `key` that tells siblings apart, and `fill(element)` for content that a library manages.
 */
export function h(selector, props, ...children) {
  const shown = children.flat(Infinity).filter((child) => child || child === 0);
  return { selector, props: props ?? {}, children: shown.map((child) => (child.selector ? child : `${child}`)) };
}

/** Gives `parent` these children. `afterEvent` is called whenever one of their handlers has run. */
export function patch(parent, children, afterEvent) {
  const existing = new Map([...parent.childNodes].map((node) => [described.get(node)?.identity, node]));
  const seen = new Map();
  const identities = children.map((child) => {
    const kind = JSON.stringify([child.selector, child.props?.key]);
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    return kind + seen.get(kind);
  });
  const nodes = children.map((child, place) => existing.get(identities[place]) ?? create(child));
  const wanted = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!wanted.has(node)) node.remove();
  let next = parent.firstChild;
  nodes.forEach((node, place) => {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    update(node, children[place], afterEvent);
    described.set(node, { identity: identities[place], props: children[place].props });
  });
}

function create(child) {
  if (!child.selector) return document.createTextNode(child);
  const [tag, ...classes] = child.selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  return element;
}

function update(node, child, afterEvent) {
  if (!child.selector) {
    if (node.data !== child) node.data = child;
    return;
  }
  const [before, { key, fill, ...props }] = [described.get(node)?.props ?? {}, child.props];
  for (const name of new Set([...Object.keys(before), ...Object.keys(props)])) {
    const value = props[name];
    if (name.startsWith("on")) node[name] = value && ((event) => void afterEvent(value(event)));
    else if (value !== before[name] && !PROPERTIES.has(name)) setAttribute(node, name, value);
  }
  if (fill) fill(node);
  else patch(node, child.children, afterEvent);
  if ("checked" in props) node.checked = props.checked;
  if ("value" in props && !isTypedIn(node) && (node.value !== `${props.value}` || !described.has(node))) node.value = props.value;
}

const isTypedIn = (node) => node === document.activeElement && node.matches("input, textarea");

function setAttribute(element, name, value) {
  if (value === undefined || value === null || (value === false && !name.startsWith("aria-"))) element.removeAttribute(name);
  else element.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
}

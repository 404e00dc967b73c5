import { attributesOf, type Content, flatten, type Markup } from '../../../offline/report/markup.js';

const SVG = 'http://www.w3.org/2000/svg';

export const element = (id: string) => document.getElementById(id) as HTMLElement;

function create(parent: Element, markup: Markup): ChildNode {
  if (typeof markup === 'string') return document.createTextNode('');
  const drawn = markup.name === 'svg' || parent.namespaceURI === SVG;
  return drawn ? document.createElementNS(SVG, markup.name) : document.createElement(markup.name);
}

/** A button never turns into another one: a press that began on "Pause" must not end on "Arm". */
function fits(node: Node, markup: Markup): boolean {
  if (typeof markup === 'string') return node instanceof Text;
  if (!(node instanceof Element) || node.localName !== markup.name) return false;
  return ['data-do', 'data-of'].every(
    (name) => node.getAttribute(name) === (markup.attributes[name]?.toString() ?? null),
  );
}

function update(node: ChildNode, markup: Markup): void {
  if (typeof markup === 'string') {
    if (node.nodeValue !== markup) node.nodeValue = markup;
    return;
  }
  const target = node as Element;
  const wanted = new Map(attributesOf(markup));
  // `open` is the user's, who has unfolded something.
  for (const name of target.getAttributeNames()) if (!wanted.has(name) && name !== 'open') target.removeAttribute(name);
  for (const [name, value] of wanted) if (target.getAttribute(name) !== value) target.setAttribute(name, value);
  // A field shows the run's value, except while the operator is changing it.
  const value = wanted.get('value');
  if (target instanceof HTMLInputElement && value !== undefined && !editing.has(target)) target.value = value;
  patch(target, markup.children);
}

/** Fields that hold something which has not been sent yet. */
export const editing = new WeakSet<HTMLInputElement>();

function patch(parent: Element, children: Markup[]): void {
  for (const [i, markup] of children.entries()) {
    const old: ChildNode | undefined = parent.childNodes[i];
    const node = old && fits(old, markup) ? old : create(parent, markup);
    if (!old) parent.append(node);
    else if (node !== old) old.replaceWith(node);
    update(node, markup);
  }
  while (parent.childNodes.length > children.length) parent.lastChild?.remove();
}

/** Makes an element hold `content`, changing only what differs, so that focus and a press under way survive. */
export function show(id: string, content: Content): void {
  const children = flatten(content);
  element(id).hidden = children.length === 0;
  patch(element(id), children);
}

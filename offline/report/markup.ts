/**
 * HTML as data. A string is always text, so no name from a bundle, a robot or a log can become an element.
 * The console's page runs this file too: it must not import anything of Node's.
 */

export type Attributes = Record<string, string | number | boolean | undefined>;
export interface Tag {
  name: string;
  attributes: Attributes;
  children: Markup[];
}
export type Markup = string | Tag;
/** What is false or absent is left out, so that `condition && h(...)` works. */
export type Content = Markup | false | null | undefined | readonly Content[];

export function flatten(content: Content): Markup[] {
  if (Array.isArray(content)) return content.flatMap(flatten);
  return content ? [content as Markup] : [];
}

/** `selector` is a name with classes, as in `p.note`. It and the attributes' names must not come from data. */
export function h(selector: string, attributes: Attributes = {}, ...content: Content[]): Tag {
  const [name, ...classes] = selector.split('.');
  const all = [...classes, attributes.class].filter(Boolean).join(' ');
  return { name, attributes: { ...attributes, class: all || undefined }, children: flatten(content) };
}

/** The attributes that are set, as text. */
export function attributesOf({ attributes }: Tag): [string, string][] {
  return Object.entries(attributes).flatMap(([name, value]) =>
    value === undefined || value === false ? [] : [[name, value === true ? '' : String(value)]],
  );
}

const escaped = (text: string) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** Writes an end tag for every element, so it is not for void ones such as `input`. */
export function toHtml(markup: Markup): string {
  if (typeof markup === 'string') return escaped(markup);
  const attributes = attributesOf(markup).map(([name, value]) => ` ${name}="${escaped(value)}"`);
  return `<${markup.name}${attributes.join('')}>${markup.children.map(toHtml).join('')}</${markup.name}>`;
}

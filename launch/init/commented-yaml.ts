/** Plain data with comments attached, and its YAML text. */
import { Alias, Document, isScalar, type Node, Pair, Scalar, YAMLMap, YAMLSeq } from 'yaml';
import { TODO } from '../../policies/schema.js';

export { TODO };

export class Noted {
  constructor(
    readonly value: unknown,
    readonly comment: string,
    /** Makes later uses of this object aliases, so that it is filled in or changed in one place. */
    readonly anchor?: string,
  ) {}
}

export const noted = (value: unknown, comment: string, anchor?: string) => new Noted(value, comment, anchor);
export const todo = (comment: string, anchor?: string) => new Noted(TODO, comment, anchor);

const COMMENT_WIDTH = 100;

function wrap(comment: string): string {
  const lines = comment
    .split('\n')
    .flatMap((line) => line.match(new RegExp(`.{1,${COMMENT_WIDTH}}( |$)|\\S+`, 'g')) ?? []);
  return lines.map((line) => ` ${line.trimEnd()}`).join('\n');
}

export function toYaml(data: Record<string, unknown>, heading: string): string {
  const anchored = new Set<Noted>();

  /** The node, and the comment that belongs above its key or dash. */
  const convert = (value: unknown, depth: number): [Node, string | undefined] => {
    if (value instanceof Noted) {
      if (value.anchor && anchored.has(value)) return [new Alias(value.anchor), undefined];
      anchored.add(value);
      const [node] = convert(value.value, depth);
      return [Object.assign(node, { anchor: value.anchor }), wrap(value.comment)];
    }
    if (typeof value !== 'object' || value === null) return [new Scalar(value), undefined];
    const collection = Array.isArray(value) ? new YAMLSeq() : new YAMLMap();
    let simple = Array.isArray(value) || depth > 1;
    for (const [name, child] of Object.entries(value)) {
      if (child === undefined) continue;
      const [node, commentBefore] = convert(child, depth + 1);
      simple &&= !commentBefore && (isScalar(node) || (depth > 1 && (node as YAMLSeq).flow === true));
      if (collection instanceof YAMLSeq) collection.items.push(Object.assign(node, { commentBefore }));
      else {
        const spaceBefore = depth === 0 && collection.items.length > 0 && (!!commentBefore || !isScalar(node));
        collection.items.push(new Pair(Object.assign(new Scalar(name), { commentBefore, spaceBefore }), node));
      }
    }
    collection.flow = simple;
    return [collection, undefined];
  };

  const document = new Document();
  document.commentBefore = wrap(heading);
  document.contents = convert(data, 0)[0];
  return document.toString({ lineWidth: 0, flowCollectionPadding: false });
}

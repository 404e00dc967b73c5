import { type Content, h, toHtml } from './markup.js';
import { STYLE } from './style.js';

/** A whole page in one file. It has no script and may fetch nothing, so it can be mailed, printed and archived. */
export function htmlDocument(title: string, ...content: Content[]): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
${toHtml(h('title', {}, title))}
<style>${STYLE}</style>
</head>
<body>${toHtml(h('main.report', {}, h('h1', {}, title), content))}</body>
</html>
`;
}

/** The page's files. A URL is only ever looked up in this list, and never becomes a path. */
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname, join, sep } from 'node:path';
import { STYLE } from '../../offline/report/style.js';
import { packagePath } from '../../runtime/package.js';

const TYPES: Record<string, string> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

export interface Asset {
  type: string;
  body: string | Buffer;
}

/** Read whole, so that an upgrade on disk cannot give a running Belay a page of another version. */
export function readAssets(): Map<string, Asset> {
  const { resolve } = createRequire(import.meta.url);
  const scripts = packagePath('dist/console-page');
  const files = [
    ['/', packagePath('launch/console/page/index.html')],
    ['/console.css', packagePath('launch/console/page/console.css')],
    ['/icon.svg', packagePath('launch/console/page/icon.svg')],
    ['/uplot.js', resolve('uplot/dist/uPlot.iife.min.js')],
    ['/uplot.css', resolve('uplot/dist/uPlot.min.css')],
    ...readdirSync(scripts, { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.js'))
      .map((name) => [`/${name.replaceAll(sep, '/')}`, join(scripts, name)]),
  ];
  const assets = new Map<string, Asset>([['/shared.css', { type: 'text/css', body: STYLE }]]);
  for (const [url, file] of files) assets.set(url, { type: TYPES[extname(file)], body: readFileSync(file) });
  return assets;
}
